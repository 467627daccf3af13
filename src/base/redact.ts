const secrets = [
  // CREATE ROLE ... PASSWORD '...', also where the text is cut off before the closing quote
  /(?<=\bpassword"?\s*E?')(?:[^']|'')+/gi,
  /(?<=\bpassword\s+\$\w*\$)[^$]+/gi,
  // A connection string, as in CREATE SUBSCRIPTION
  /(?<=\bpassword=)(?:''[^']*''|[^\s'&$][^\s'&]*)/gi,
  /(?<=\b\w+:\/\/[^\s:@/]*:)[^\s'"]+(?=@)/g,
];

/** Hides the passwords in SQL that is about to be shown. Each character keeps its place. */
export function redact(text: string): string {
  if (!/password|:\/\//i.test(text)) return text;
  return secrets.reduce(
    (shown, secret) => shown.replace(secret, (found) => found.replace(/./gu, '*')),
    text,
  );
}
