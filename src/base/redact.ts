/** What stands between the quotes of a constant. The text may be cut off before the closing one. */
const quoted = `(?:[^']|'')+`;
const keyword = String.raw`\bpassword"?(?:\s|/\*.*?\*/|--.*\n)+`;

/** In each, the first group leads up to a secret and the rest is the secret. */
const secrets = [
  // In a connection string, as in CREATE SUBSCRIPTION
  String.raw`(\bpassword=)(?:''[^']*''|[^\s'&$][^\s'&]*)`,
  String.raw`(\b\w+://[^\s:@/]*:)[^\s'"]+(?=@)`,
  // CREATE ROLE ... PASSWORD, in every kind of quotes, and doubled as in EXECUTE '...'
  String.raw`(${keyword}E')(?:\\.|[^']|'')+`,
  `(${keyword}'')[^']+(?='')`,
  `(${keyword}(?:U&)?')(?!'[^'])${quoted}`,
  String.raw`(${keyword}(\$\w*\$))[^]+?(?=\2|$)`,
  String.raw`(\bpassword"?\s*=>?\s*')(?![\s,;)]|'[^'])${quoted}`,
  // Only of a role can these be told from a column, or from a text that ends in the word.
  String.raw`(\b(?:create|alter)\s+(?:role|user)\s[^;']{0,500}?\bpassword')${quoted}`,
  String.raw`(\b(?:create|alter)\s+(?:role|user)\s[^;']{0,500}?\bpassword\s+)(?:"[^"\n]+"|(?!null\b|E'|U&')\w[^\s;]*)`,
].map((source) => new RegExp(source, 'gi'));

/** Hides the passwords in SQL that is about to be shown. Each character keeps its place. */
export function redact(text: string): string {
  if (!/password|:\/\//i.test(text)) return text;
  return secrets.reduce(
    (shown, secret) =>
      shown.replace(
        secret,
        (found, lead: string) => lead + found.slice(lead.length).replace(/./gu, '*'),
      ),
    text,
  );
}
