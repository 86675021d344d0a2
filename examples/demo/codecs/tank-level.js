// Two bytes of depth in millimetres, then one of battery voltage in fiftieths of a volt.
globalThis.decodeUplink = ({ bytes }) => {
  if (bytes.length !== 3) return { errors: ["a frame has three bytes"] };
  return { data: { depth: bytes[0] * 256 + bytes[1], battery: bytes[2] / 50 } };
};
