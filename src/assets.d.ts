// The build supplies these modules.

declare module "*?text" {
  const text: string;
  export default text;
}

/** The files of the page, by their paths on the web server. */
declare module "hayloft:ui" {
  const assets: Readonly<Record<string, { readonly type: string; readonly gzipped: string }>>;
  export default assets;
}
