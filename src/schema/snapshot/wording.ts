import { redact } from '../../base/redact.js';
import { listed } from '../../base/words.js';
import { qualified } from '../schema.js';
import type { Mismatch } from './compare.js';
import { type FactName, type FactValue, factText } from './facts.js';
import type { SchemaObject } from './snapshot.js';

/** The sentences of one kind of comparison. `what` is a property, with its value if that is short. */
interface Phrases {
  missing(object: string): string;
  extra(object: string): string;
  lacks(object: string, what: string): string;
  gains(object: string, what: string): string;
  differs(object: string, what: string, expected: string | undefined): string;
}

export const afterDown: Phrases = {
  missing: (object) => `down does not bring back ${object}`,
  extra: (object) => `down leaves ${object} behind`,
  lacks: (object, what) => `${object} comes back without its ${what}`,
  gains: (object, what) => `down leaves ${what} on ${object}`,
  differs: (object, what, expected) =>
    `${object} comes back with ${what}${expected ? `, where it had ${expected}` : ''}`,
};

export const afterRedo: Phrases = {
  missing: (object) => `the second up does not make ${object}`,
  extra: (object) => `only the second up leaves ${object}`,
  lacks: (object, what) => `the second up leaves ${object} without its ${what}`,
  gains: (object, what) => `only the second up leaves ${what} on ${object}`,
  differs: (object, what, expected) =>
    `the second up gives ${object} ${what}${expected ? `, where the first gave ${expected}` : ''}`,
};

export const inLiveDatabase: Phrases = {
  missing: (object) => `${object} is missing`,
  extra: (object) => `${object} comes from no migration`,
  lacks: (object, what) => `${object} has lost its ${what}`,
  gains: (object, what) => `${object} has ${what}, which no migration gives it`,
  differs: (object, what, expected) =>
    `${object} has ${what}${expected ? `, where the migrations give it ${expected}` : ''}`,
};

/** Of a dump or a squashed migration, against what it was made from. */
export const inNewSql: Phrases = {
  missing: (object) => `${object} is left out`,
  extra: (object) => `${object} is made, and should not be`,
  lacks: (object, what) => `${object} lacks its ${what}`,
  gains: (object, what) => `${object} gets ${what}, and should not`,
  differs: (object, what, expected) =>
    `${object} gets ${what}${expected ? `, and should have ${expected}` : ''}`,
};

/** Where a message does not just spell out a fact's name. */
const labels: { readonly [Name in FactName]?: string } = {
  unlogged: 'UNLOGGED',
  rowSecurity: 'ROW LEVEL SECURITY',
  forceRowSecurity: 'FORCE ROW LEVEL SECURITY',
  populated: 'data',
  notNull: 'NOT NULL',
  virtual: 'VIRTUAL',
  replicaOnlyTriggers: 'replica-only triggers',
  alwaysTriggers: 'ENABLE ALWAYS triggers',
  invalid: 'INVALID',
  cycle: 'CYCLE',
  restrictive: 'RESTRICTIVE',
  using: 'USING condition',
  withCheck: 'WITH CHECK condition',
  strict: 'STRICT',
  leakproof: 'LEAKPROOF',
  securityDefiner: 'SECURITY DEFINER',
  ownerRole: 'owner',
  revokedFromOwner: "owner's revoked rights",
  inherited: 'inherited-only status',
  allTables: 'FOR ALL TABLES',
};

export function labelOfFact(fact: FactName): string {
  if (fact.startsWith('grant:')) return fact.replace(':', ' to ');
  return labels[fact] ?? fact.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
}

const longestValue = 200;

export function describeMismatch(mismatch: Mismatch, phrases: Phrases): string {
  const { object } = mismatch;
  const label = labelOf(object);
  if (mismatch.change !== 'changed') return phrases[mismatch.change](label);

  const subject = object.kind === 'column' ? nameOf(object) : label;
  const property = labelOfFact(mismatch.fact);
  const [expected, actual] = [factText(mismatch.expected), factText(mismatch.actual)];
  const what = (value: string | undefined) =>
    value && isShort(value) ? `${property} ${shown(property, value)}` : property;
  if (actual === undefined) return phrases.lacks(subject, what(expected));
  if (expected === undefined)
    return phrases.gains(subject, actual ? `the ${what(actual)}` : property);

  if (mismatch.fact === 'values') {
    const added = valuesOnlyIn(mismatch.actual, mismatch.expected);
    const lost = valuesOnlyIn(mismatch.expected, mismatch.actual);
    if (added && !lost) return phrases.gains(subject, `the ${added}`);
    if (lost && !added) return phrases.lacks(subject, lost);
  }
  return /^(body|query)$/.test(property) || !isShort(expected) || !isShort(actual)
    ? phrases.differs(
        subject,
        `a different ${property.replace(/^values$/, 'list of values')}`,
        undefined,
      )
    : phrases.differs(subject, `the ${what(actual)}`, shown(property, expected));
}

export function nameOf({ kind, schema, owner, name }: SchemaObject): string {
  if (kind === 'schema') return name;
  if (kind === 'default privileges')
    return `${name}${schema === null ? '' : ` in ${schema}`} of ${owner}`;
  if (kind === 'user mapping') return `for ${owner} on ${name}`;
  if (owner === null || kind === 'index' || kind === 'sequence') return qualified(schema, name);
  const table = qualified(schema, owner);
  return kind === 'column' ? `${table}.${name}` : `${name} on ${table}`;
}

function labelOf(object: SchemaObject): string {
  const kind = object.kind === 'default privileges' ? 'the default access to' : object.kind;
  return `${kind} ${nameOf(object)}`;
}

function isShort(value: string): boolean {
  return value.length <= longestValue;
}

function shown(property: string, value: string): string {
  const text = redact(value).replace(/\s+/g, ' ');
  if (property === 'comment') return `"${text}"`;
  return property.startsWith('grant to ') ? `(${text})` : text;
}

/** Of two lists of an enum's quoted labels. */
function valuesOnlyIn(list: FactValue, other: FactValue): string | undefined {
  const only = [list]
    .flat()
    .filter((label) => ![other].flat().includes(label))
    .map(String);
  return only.length === 0
    ? undefined
    : `${only.length === 1 ? 'value' : 'values'} ${listed(only)}`;
}
