// Reads what packing.py writes.

async function unpack(text) {
  const binary = atob(text);
  const deflated = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) deflated[i] = binary.charCodeAt(i);
  const reader = new Response(deflated).body.pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(reader).arrayBuffer());
  const newline = bytes.indexOf(10);
  const header = new TextDecoder().decode(bytes.subarray(0, newline));
  const columns = bytes.subarray(newline + 1);
  return JSON.parse(header, (_, value) =>
    value?.column ? readColumn(columns, ...value.column) : value,
  );
}

function readColumn(bytes, offset, count, per, gradual) {
  const values = per === 1 ? new Int32Array(count) : new Float64Array(count);
  let whole = 0;
  for (let i = 0; i < count; i++) {
    // Arithmetic and not shifts, which would stop at 32 bits.
    let folded = 0;
    for (let weight = 1, more = true; more; weight *= 128) {
      more = bytes[offset] > 127;
      folded += (bytes[offset++] & 127) * weight;
    }
    whole = (gradual ? whole : 0) + (folded % 2 ? -(folded + 1) / 2 : folded / 2);
    values[i] = whole / per;
  }
  return values;
}

/** Returns where each group begins, and then where the last one ends. */
function offsets(counts) {
  const first = new Int32Array(counts.length + 1);
  counts.forEach((count, i) => (first[i + 1] = first[i] + count));
  return first;
}

/** Returns the first place from `low` to `high` at which ascending `values` exceed `value`. */
function firstAbove(values, value, low = 0, high = values.length) {
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (values[middle] > value) high = middle;
    else low = middle + 1;
  }
  return low;
}
