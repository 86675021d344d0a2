// What the product's bundle and the tests' bundles have in common.
export const bundling = {
  bundle: true,
  platform: "node",
  target: "node20",
  loader: { ".trio": "text", ".yaml": "text" },
  logLevel: "warning",
};
