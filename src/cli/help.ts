export function asksForHelp(words: readonly string[]): boolean {
  return words.some((word) => /^(help$|--help|-+[a-z]?h\b)/.test(word));
}
