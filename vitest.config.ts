import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: 'test/support/server.ts',
    setupFiles: 'test/support/setup.ts',
    // Limits against a hang, and no measure of speed.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Most of a test's time goes to waiting for the command or the server.
    maxWorkers: '150%',
    // The built package runs as it does for a user, without being transformed again.
    server: { deps: { external: [/\/dist\//] } },
  },
});
