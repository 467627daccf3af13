import type { Project } from './project.js';

/** Compiles only if the value has exactly the type: `exactly<string>()(name, true)`. */
const exactly = `
  type Flat<T, Depth = '....'> = T extends Date | Uint8Array | string | number ? T
    : Depth extends \`.\${infer Less}\` ? { -readonly [K in keyof T]: Flat<T[K], Less> } : T;
  type Same<A, B> = (<T>() => T extends Flat<A> ? 1 : 2) extends <T>() => T extends Flat<B> ? 1 : 2 ? true : { got: A };
  export declare function exactly<Wanted>(): <Got>(value: Got, same: Same<Got, Wanted>) => void;`;

/**
 * Compiles many statements in one run, each in a function of its own. Returns the compiler's
 * complaint about a statement, which is empty if it has none.
 */
export async function compileEach(
  project: Project,
  prelude: string,
  statements: string[],
  compiler?: 'typescript' | 'typescript-5',
) {
  const head = `${prelude}${exactly}\n`;
  const first = head.split('\n').length;
  const lines = statements.map(
    (code, index) => `export async function case${index}() { ${code.replaceAll('\n', ' ')} }`,
  );
  const output = await project.tsc({ 'cases.ts': head + lines.join('\n') }, compiler);
  const complaints = statements.map(() => '');
  for (const complaint of output.split(/^(?=\S)/m).filter(Boolean)) {
    const index = Number(/^cases\.ts\((\d+)/.exec(complaint)?.[1]) - first;
    if (!(index >= 0)) throw new Error(complaint);
    complaints[index] += complaint;
  }
  return (code: string) => complaints[statements.indexOf(code)];
}
