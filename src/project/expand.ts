// References to variables, such as `${PASSWORD}`, in the text that names a database.
import { PoiError } from '../base/errors.js';
import type { Variables } from './env-file.js';

const passwords =
  /(?<=:\/\/[^:/@]*:).*(?=@)|(?<=password\s*=\s*)(?:'(?:[^'\\]|\\.)*'|(?:[^\s&]|&(?!\w+=))*)/gs;

/** The password that a position in a connection string is in, if it is in one. */
function passwordAt(text: string, at: number): string | undefined {
  return [...text.matchAll(passwords)].find(
    ({ index, 0: password }) => index <= at && at < index + password.length,
  )?.[0];
}

/**
 * Fills in `${NAME}`, and with `bare` also `$NAME`. A password may hold a `$`, so there `$NAME` counts
 * only if it is the whole password and the variable is set.
 *
 * @param subject What the text is, for an error.
 */
export function expand(
  text: string,
  lookUp: (name: string) => string | undefined,
  { subject, bare }: { subject: string; bare: boolean },
): string {
  const required = (name: string) => {
    const value = lookUp(name);
    if (value) return value;
    throw new PoiError(
      'config_invalid',
      /^\w+$/.test(name)
        ? `${subject} uses the variable ${name}, which is empty or not set.\nSet it, or add it to .env.`
        : `${subject} has a \${...} that holds more than a variable's name.\nWrite \${NAME}, and put a default in .env.`,
    );
  };
  return text.replace(
    /\$\{([^}]*)\}|(?<!\\)\$([A-Za-z]\w*)/g,
    (written, braced: string | undefined, name: string, at: number) => {
      if (braced !== undefined) return required(braced);
      if (!bare) return written;
      const password = passwordAt(text, at);
      if (password !== undefined) return (password === written && lookUp(name)) || written;
      // An unset `/$DB_NAME` must not become a database's name, while `app$dev` can be one.
      const isPlainlyVariable = !/[a-z]/.test(name) && !/[\p{L}\d]/u.test(text[at - 1] ?? '');
      return isPlainlyVariable ? required(name) : lookUp(name) || written;
    },
  );
}

/** The reference syntaxes of .env loaders, which differ in whether a name may start with a digit. */
const loaderSyntaxes = [
  /\\\$|\$\{(\w+)(?::?-([^}]*))?\}|\$([A-Za-z_]\w*)/g,
  /\\\$|\$\{(\w+)(?::?-([^}]*))?\}|\$(\w+)/g,
] as const;

/** What dotenv-expand, Next.js or Bun may make of a value. They drop a reference that is not set. */
export function loaderExpansions(text: string, variables: Variables): string[] {
  return loaderSyntaxes.map((syntax) => fill(text, syntax, variables, () => false));
}

/** As those loaders do, except that a password keeps a `$word` that names no variable. */
export function expandAsLoader(text: string, variables: Variables): string {
  return fill(text, loaderSyntaxes[0], variables, (at) => passwordAt(text, at) !== undefined);
}

function fill(
  text: string,
  syntax: RegExp,
  variables: Variables,
  keepsUnset: (at: number) => boolean,
): string {
  return text.replace(
    syntax,
    (written, braced?: string, fallback?: string, bare?: string, at = 0) => {
      if (braced !== undefined) return variables[braced] || fallback || '';
      return bare === undefined ? '$' : (variables[bare] ?? (keepsUnset(at) ? written : ''));
    },
  );
}
