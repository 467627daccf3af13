export function asksForHelp(words: readonly string[]): boolean {
  return words.some((word) => /^(help$|--help|--h\b|-[a-z]*h)/.test(word));
}
