// Stands in for string-width in the command's bundle. yargs lays out its help on every run, and the
// real one spends a tenth of that run on Unicode. poi's help is ASCII.
export default function width(text) {
  return text.length;
}
