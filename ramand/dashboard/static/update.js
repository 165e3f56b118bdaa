// Reading an update, as updates.py writes it.

/** @param {ArrayBuffer} buffer @param {number} channelCount */
export function readUpdate(buffer, channelCount) {
  const length = new DataView(buffer).getUint32(0, true);
  /** @type {Update} */
  const update = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 8, length)));
  let end = 8 + length;
  const column = (Type) => {
    const values = new Type(buffer, 8 * Math.ceil(end / 8), update.count);
    end = values.byteOffset + values.byteLength;
    return values;
  };
  update.columns = {
    cell: column(Int32Array),
    seq: column(Float64Array),
    flags: column(Uint16Array),
    channels: Array.from({ length: update.reset?.channels.length ?? channelCount }, () => ({
      value: column(Float32Array),
      stderr: column(Float32Array),
      detected: column(Uint8Array),
    })),
  };
  return update;
}
