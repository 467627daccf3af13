import pg from 'pg';

/** A look at the database that does not go through poi. Returns the last statement's rows. */
export async function query(url: string, text: string, values?: unknown[]) {
  const client = await openClient(url);
  try {
    return [await client.query(text, values)].flat().at(-1)?.rows ?? [];
  } finally {
    await client.end();
  }
}

export async function openClient(url: string) {
  const client = new pg.Client({ connectionString: url });
  client.on('error', () => {});
  await client.connect();
  return client;
}
