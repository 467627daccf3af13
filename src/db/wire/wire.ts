/** pg's connection, whose declared types lag behind its methods. */
export interface Wire {
  readonly stream: {
    readonly writableNeedDrain: boolean;
    cork(): void;
    uncork(): void;
    once(event: 'drain', listener: () => void): void;
  };
  query(text: string): void;
  parse(message: { name: string; text: string }): void;
  bind(message: { statement: string; portal?: string; values: readonly (string | null)[] }): void;
  describe(message: { type: 'P' | 'S'; name: string }): void;
  execute(message?: { portal: string; rows: number }): void;
  on(event: 'parameterDescription', listener: (message: { dataTypeIDs: number[] }) => void): void;
  removeAllListeners(event: 'parameterDescription'): void;
  close(message: { type: 'S'; name: string }): void;
  sync(): void;
  sendCopyFromChunk(chunk: Buffer): void;
  endCopyFrom(): void;
  sendCopyFail(reason: string): void;
}
