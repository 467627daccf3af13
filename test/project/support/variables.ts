import { afterEach, beforeEach, inject, vi } from 'vitest';
import { cleanEnvironment } from '../../support/command.js';

/** For tests that run poi in this process: no variable or home folder of the developer's reaches it. */
export function isolateVariables() {
  beforeEach(() => {
    const kept = cleanEnvironment();
    for (const name of Object.keys(process.env)) if (!(name in kept)) vi.stubEnv(name, undefined);
    vi.stubEnv('HOME', inject('scratch'));
  });
  afterEach(() => vi.unstubAllEnvs());
}

export function setVariables(variables: Record<string, string>) {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
}
