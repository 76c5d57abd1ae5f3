// Reads what src/page/pack.rs writes.

export async function unpackBytes(text) {
  const letters = atob(text);
  const packed = new Uint8Array(letters.length);
  for (let index = 0; index < letters.length; index++) {
    packed[index] = letters.charCodeAt(index);
  }
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** Steps have up to 53 bits, which is more than the operators on bits take. */
function addUpSteps(bytes, count, scale) {
  const values = new Float64Array(count);
  let position = 0;
  let number = 0;
  for (let index = 0; index < count; index++) {
    const sign = bytes[position] & 1 ? -1 : 1;
    let size = (bytes[position] & 127) >> 1;
    for (let weight = 64; bytes[position++] >= 128; weight *= 128) {
      size += (bytes[position] & 127) * weight;
    }
    number += sign * size;
    values[index] = number / scale;
  }
  return values;
}

/** A map from each column's name to its `count` numbers. NaN is a missing value. */
export async function unpackColumns(columns, count) {
  const unpack = async ({ name, decimals, data }) => {
    const bytes = await unpackBytes(data);
    if (decimals === null) {
      return [name, new Float64Array(bytes.buffer)];
    }
    return [name, addUpSteps(bytes, count, 10 ** decimals)];
  };
  return new Map(await Promise.all(columns.map(unpack)));
}
