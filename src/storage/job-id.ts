import { createHash } from 'node:crypto';

/**
 * Stands for a job's name in NATS subjects and stream names, which allow few characters. The readable part is
 * for operators; the hash keeps apart names that differ only in the rest. It is part of the storage format.
 */
export function jobId(name: string): string {
  const readable = name.replace(/[^A-Za-z0-9-]+/g, '-').slice(0, 32);
  return `${readable}-${createHash('sha256').update(name, 'utf16le').digest('hex').slice(0, 16)}`;
}
