// The `platform` setting: an SQL file that stands in for what a hosted database provides.

import { statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { PoiError } from '../../base/errors.js';
import { didYouMean } from '../../base/nearest.js';
import { configFile } from '../../project/config.js';
import { displayPath, type Project } from '../../project/project.js';
import { readText } from '../../project/text-file.js';
import { keyOf, type QualifiedName } from '../../schema/schema.js';
import { loadParser, type Node, nodeAs } from '../../sqltext/parser.js';
import type { Script } from '../../sqltext/script.js';
import { split } from '../../sqltext/split.js';

/** Each has a file in the package's platforms/ folder. */
const shipped = ['supabase'];

export function readPlatform(project: Project): Script | undefined {
  const { platform } = project.config;
  if (platform === undefined) return undefined;
  const isShipped = shipped.includes(platform);
  const path = isShipped
    ? join(packageFolder(), 'platforms', `${platform}.sql`)
    : resolve(project.root, platform);
  const file = isShipped ? `poi-pg/platforms/${platform}.sql` : displayPath(project, path);
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) {
    throw new PoiError(
      'config_invalid',
      `"platform" in ${configFile} names ${file}, which is not a file.${didYouMean(platform, shipped)}\n` +
        'Give the path of an SQL file, from the project\'s root, or "supabase".',
    );
  }
  const text = readText(path, file);
  return { file, read: () => [text] };
}

/**
 * Tells whether a table or a type is the host's: the platform file makes it, or its schema. This goes
 * by the file's text, so that the answer is the same on the embedded server and on the real host.
 */
export async function platformMatcher(
  project: Project,
): Promise<(object: QualifiedName) => boolean> {
  const script = readPlatform(project);
  const schemas = new Set<string>();
  const relations = new Set<string>();
  for (const { node, text } of script ? split(await loadParser(), script) : []) {
    if (!node) continue;
    for (const schema of schemasMadeBy(node, text)) schemas.add(schema);
    const { schemaname = 'public', relname } = relationMadeBy(node) ?? {};
    if (relname) relations.add(keyOf({ schema: schemaname, name: relname }));
  }
  // A dump may have CREATE SCHEMA IF NOT EXISTS public.
  schemas.delete('public');
  return (object) => schemas.has(object.schema) || relations.has(keyOf(object));
}

function schemasMadeBy(node: Node, text: string): string[] {
  if ('CreateSchemaStmt' in node) {
    const { schemaname, authrole } = node.CreateSchemaStmt;
    return [schemaname ?? authrole?.rolename ?? ''];
  }
  if (!('DoStmt' in node)) return [];
  const creation =
    /\bcreate\s+schema\s+(?:if\s+not\s+exists\s+)?(?:"([^"]+)"|([\p{L}_][\p{L}\d_]*))/giu;
  return Array.from(
    text.replace(/--.*/g, '').matchAll(creation),
    ([, quoted, bare = '']) => quoted ?? bare.toLowerCase(),
  );
}

function relationMadeBy(node: Node): { schemaname?: string; relname?: string } | undefined {
  if ('CreateStmt' in node) return node.CreateStmt.relation;
  if ('ViewStmt' in node) return node.ViewStmt.view;
  return nodeAs(node, 'CreateTableAsStmt')?.into?.rel;
}

function packageFolder(): string {
  return dirname(createRequire(import.meta.url).resolve('poi-pg/package.json'));
}
