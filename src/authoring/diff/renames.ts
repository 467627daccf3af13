// A planner sees a rename as a drop and a create. So the renames are made first, and it plans the rest.
import { quoteName, quoteText } from '../../base/quote.js';
import type { Connection } from '../../db/connection/connection.js';
import { qualified } from '../../schema/schema.js';
import type { Mismatch } from '../../schema/snapshot/compare.js';
import type { FactValue } from '../../schema/snapshot/facts.js';
import type { SchemaObject, Snapshot } from '../../schema/snapshot/snapshot.js';
import type { Decisions, Disappearance } from './decisions.js';

/** How the scratch database, as `expected`, differs from the wanted schema. */
export interface SchemaComparison {
  readonly expected: Snapshot;
  readonly mismatches: readonly Mismatch[];
}

interface Question extends Omit<Disappearance, 'candidates'> {
  readonly aliases?: readonly string[];
  /** By each possible new name, the statements that rename it so. */
  readonly ways: ReadonlyMap<string, readonly string[]>;
  /** Questions about the same place compete for its new names. */
  readonly place: string;
}

/**
 * Makes the renames in the open transaction. Returns their statements, and what differs after them.
 * It stops early where a question is left open, since the later ones may depend on its answer.
 */
export async function makeRenames(
  connection: Connection,
  compare: () => Promise<SchemaComparison>,
  decisions: Decisions,
): Promise<SchemaComparison & { statements: string[] }> {
  const statements: string[] = [];
  const oldNames = new Map<string, string>();
  let comparison = await compare();
  const run = async (batch: readonly string[]) => {
    if (batch.length === 0) return;
    await connection.rows(batch.join(';'));
    statements.push(...batch);
    comparison = await compare();
  };
  const settle = async (questions: readonly Question[]) => {
    const [batch, taken] = [new Set<string>(), new Set<string>()];
    for (const { kind, name, aliases, ways, place } of questions) {
      const candidates = [...ways.keys()].filter((each) => !taken.has(`${place}\0${each}`));
      const decision = await decisions.about({ kind, name, candidates }, aliases);
      if (typeof decision !== 'object') continue;
      taken.add(`${place}\0${decision.rename}`);
      oldNames.set(decision.rename, name);
      for (const statement of ways.get(decision.rename) ?? []) batch.add(statement);
    }
    await run([...batch]);
  };

  await settle(aboutWholes(comparison, /^(table|partition)$/, 'table'));
  if (!decisions.areComplete) return { ...comparison, statements };
  // These hold little data of their own, so they matter only where a rename is possible.
  const mayBeRenamed = ({ ways }: Question) => ways.size > 0;
  await settle(aboutWholes(comparison, /^enum$/, 'enum').filter(mayBeRenamed));
  await settle([...aboutColumns(comparison, oldNames), ...aboutLabels(comparison, oldNames)]);
  await run(renamesOfParts(comparison));
  await settle(aboutWholes(comparison, /^sequence$/, 'sequence').filter(mayBeRenamed));
  return { ...comparison, statements };
}

function only(
  change: 'missing' | 'extra',
  kinds: RegExp,
  { mismatches }: SchemaComparison,
): SchemaObject[] {
  return mismatches.flatMap((each) =>
    each.change === change && kinds.test(each.object.kind) ? each.object : [],
  );
}

function aboutWholes(
  comparison: SchemaComparison,
  kinds: RegExp,
  kind: Question['kind'],
): Question[] {
  const standing = (change: 'missing' | 'extra') =>
    only(change, kinds, comparison).filter(({ owner }) => owner === null);
  const [gone, come] = [standing('missing'), standing('extra')];
  const newSchemas = only('extra', /^schema$/, comparison).map(({ name }) => name);
  const verb = `ALTER ${kind === 'enum' ? 'TYPE' : kind.toUpperCase()}`;
  const statementsFor = (from: SchemaObject, to: SchemaObject) => {
    const [here, there] = [from.schema ?? '', to.schema ?? ''];
    return [
      newSchemas.includes(there) && `CREATE SCHEMA ${quoteName(there)}`,
      here !== there && `${verb} ${quoteName(here, from.name)} SET SCHEMA ${quoteName(there)}`,
      from.name !== to.name &&
        `${verb} ${quoteName(there, from.name)} RENAME TO ${quoteName(to.name)}`,
    ].filter((each) => each !== false);
  };
  return gone.map((from) => ({
    kind,
    name: qualified(from.schema, from.name),
    place: '',
    ways: new Map(
      come
        .filter((to) => to.kind === from.kind)
        .map((to) => [qualified(to.schema, to.name), statementsFor(from, to)]),
    ),
  }));
}

function partOf(whole: string, name: string, oldNames: ReadonlyMap<string, string>) {
  const before = oldNames.get(whole);
  return { name: `${whole}.${name}`, aliases: before ? [`${before}.${name}`] : [], place: whole };
}

function aboutColumns(
  comparison: SchemaComparison,
  oldNames: ReadonlyMap<string, string>,
): Question[] {
  const holders = new Map(
    [...comparison.expected.values()]
      .filter(({ kind }) => kind === 'table' || kind === 'type')
      .map(({ kind, schema, name }) => [quoteName(schema ?? '', name), kind]),
  );
  const holderOf = ({ schema, owner }: SchemaObject) => quoteName(schema ?? '', owner ?? '');
  const columns = (change: 'missing' | 'extra') =>
    only(change, /^column$/, comparison).filter(
      (each) => holders.has(holderOf(each)) && !each.facts().inherited,
    );
  const come = columns('extra');
  return columns('missing').map((from) => {
    const holder = holderOf(from);
    const start =
      holders.get(holder) === 'type'
        ? `ALTER TYPE ${holder} RENAME ATTRIBUTE`
        : `ALTER TABLE ${holder} RENAME COLUMN`;
    const ways = come
      .filter((to) => holderOf(to) === holder)
      .map(
        ({ name }) => [name, [`${start} ${quoteName(from.name)} TO ${quoteName(name)}`]] as const,
      );
    const table = qualified(from.schema, from.owner ?? '');
    return { kind: 'column', ...partOf(table, from.name, oldNames), ways: new Map(ways) };
  });
}

function aboutLabels(
  { mismatches }: SchemaComparison,
  oldNames: ReadonlyMap<string, string>,
): Question[] {
  return mismatches.flatMap((mismatch) => {
    if (mismatch.change !== 'changed' || mismatch.fact !== 'values') return [];
    const { schema, name } = mismatch.object;
    const [had, has] = [labelsIn(mismatch.expected), labelsIn(mismatch.actual)];
    const start = `ALTER TYPE ${quoteName(schema ?? '', name)} RENAME VALUE`;
    const come = has.filter((label) => !had.includes(label));
    return had
      .filter((label) => !has.includes(label))
      .map(
        (from): Question => ({
          kind: 'enum label',
          ...partOf(qualified(schema, name), from, oldNames),
          ways: new Map(
            come.map((to) => [to, [`${start} ${quoteText(from)} TO ${quoteText(to)}`]]),
          ),
        }),
      );
  });
}

/** The snapshot has them as `quote_literal` writes them. */
function labelsIn(values: FactValue): string[] {
  return [values ?? []].flat().map((literal) =>
    String(literal)
      .replace(/^E?'|'$/g, '')
      .replace(/(['\\])\1/g, '$1'),
  );
}

/**
 * A constraint, an index or a column's sequence that differs only in its name is renamed unasked.
 * That has the same result as making it anew, but that a sequence keeps its place.
 */
function renamesOfParts(comparison: SchemaComparison): string[] {
  const kinds = /^(constraint|index|sequence)$/;
  const essenceOf = (part: SchemaObject) => {
    const { kind, schema, owner } = part;
    const { definition, owningColumn, parent } = part.facts();
    const what =
      owningColumn ?? definition?.replace(/(?<=^CREATE (UNIQUE )?INDEX )(".*?"|\S)+ /, '');
    return what && !parent ? JSON.stringify([kind, schema, owner, what]) : undefined;
  };
  const come = new Map(only('extra', kinds, comparison).map((each) => [essenceOf(each), each]));
  const domains = [...comparison.expected.values()].filter(({ kind }) => kind === 'domain');
  return only('missing', kinds, comparison).flatMap((from) => {
    const { kind, schema, owner, name } = from;
    const essence = essenceOf(from);
    const to = essence && come.get(essence);
    if (!to) return [];
    come.delete(essence);
    if (kind !== 'constraint')
      return `ALTER ${kind.toUpperCase()} ${quoteName(schema ?? '', name)} RENAME TO ${quoteName(to.name)}`;
    const isOfDomain = domains.some((each) => each.schema === schema && each.name === owner);
    return `ALTER ${isOfDomain ? 'DOMAIN' : 'TABLE'} ${quoteName(schema ?? '', owner ?? '')} RENAME CONSTRAINT ${quoteName(name)} TO ${quoteName(to.name)}`;
  });
}
