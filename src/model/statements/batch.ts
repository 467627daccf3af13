/** Well under the protocol's limit: the server's cost for each parameter grows with their number. */
const parametersPerStatement = 20_000;

/** Splits rows so that no statement has too many parameters. */
export function batchesOf<T>(rows: readonly T[], width: number): T[][] {
  const size = Math.ceil(parametersPerStatement / Math.max(1, width));
  return Array.from({ length: Math.ceil(rows.length / size) }, (_, index) =>
    rows.slice(index * size, (index + 1) * size),
  );
}
