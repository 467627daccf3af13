declare module '*.hbs' {
  const render: (context: object) => string;
  export default render;
}

/** Of all of poi's source. The build fills it in. */
declare const SOURCE_DIGEST: string;
