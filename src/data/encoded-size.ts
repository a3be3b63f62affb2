/** Roughly how many bytes a storable value takes when encoded. For limits, not for accounting. */
export function approximateBytes(value: unknown): number {
  if (typeof value === 'string') return value.length + 2;
  if (typeof value !== 'object' || value === null) return 8;
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) return value.byteLength + 8;
  let bytes = 8;
  const items =
    Array.isArray(value) || value instanceof Map || value instanceof Set ? value : Object.values(value);
  for (const item of items) bytes += approximateBytes(item);
  return bytes;
}
