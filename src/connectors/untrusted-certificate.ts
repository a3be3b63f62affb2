const UNTRUSTED =
  /^(\w*SELF_SIGNED_CERT\w*|UNABLE_TO_(GET_ISSUER|VERIFY_LEAF)\w+|ERR_TLS_CERT_ALTNAME_INVALID)$/;

/** The cause and the remedy, if `code` says that a server's certificate is not trusted. No retry cures that. */
export function untrustedCertificate(code: string): string | undefined {
  if (!UNTRUSTED.test(code)) return undefined;
  return (
    `certificate is not trusted (${code}). ` +
    `Check the host's name, or set NODE_EXTRA_CA_CERTS to the certificate of its issuer`
  );
}
