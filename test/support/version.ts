import { inject } from 'vitest';
import { query } from './query.js';

const [{ server_version_num: number }] = await query(
  inject('serverUrl'),
  'SHOW server_version_num',
);

export const serverMajor = Math.floor(Number(number) / 10_000);
