// The build puts these files into the bundle as text.
declare module "*.trio" {
  const text: string;
  export default text;
}

declare module "*.yaml" {
  const text: string;
  export default text;
}
