import { type VerifyFinding, type VerifyOptions, verify } from 'poi-pg/migrate';
import { inject } from 'vitest';
import { Project } from '../support/project.js';

export type Sql = string | [up: string, down: string];

/** Writes one migration for each text, named m1, m2 and so on. A pair is an up and its down. */
export function withMigrations<P extends Project>(project: P, ...migrations: Sql[]): P {
  for (const [index, sql] of migrations.entries()) {
    const [up, down] = Array.isArray(sql) ? sql : [sql];
    project.migration(`m${index + 1}`, up, down);
  }
  return project;
}

/** With no database configured. */
export function projectOf(...migrations: Sql[]): Project {
  return withMigrations(new Project(), ...migrations);
}

/** The test server, which is quicker than a throwaway one and may be of any version. */
export function onTestServer() {
  return { scratchUrl: inject('serverUrl') };
}

export function verifyOnTestServer(project: Project, options: VerifyOptions = {}) {
  return verify({ cwd: project.dir, ...onTestServer(), ...options });
}

export function brief({ name, rule, line, allowed }: VerifyFinding): string {
  return `${name}:${line} ${rule}${allowed ? ' allowed' : ''}`;
}
