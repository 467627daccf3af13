// Roles and a database's settings are no part of a schema. The statements that make them are kept as written.
import { PoiError } from '../../base/errors.js';
import type { Planned } from '../../migrate/run/runner.js';
import { beyondTheDatabase } from '../../scratch/replay.js';
import { type Node, typeOf } from '../../sqltext/parser.js';

const aboutServer = /^((Create|Alter|Drop|Grant)Role|AlterRoleSet|AlterDatabase(Set)?)Stmt$/;
const changesServer =
  /\b(create|alter|drop)\s+(role|user(?!\s+mapping)|group|database)\b|\bon\s+database\b/i;
const asksServer =
  /\b(pg_roles|pg_user|pg_authid|to_regrole|pg_available_extensions|current_database|current_setting|server_version)\b/i;

interface Carried {
  readonly sql: string;
  /** The places of other blocks that may do something else on another server. */
  readonly conditional: readonly string[];
}

export function carriedStatements(plan: readonly Planned[]): Carried {
  const statements: string[] = [];
  const conditional: string[] = [];
  for (const { inspection } of plan) {
    for (const { node, text, place } of inspection.statements()) {
      const where = `${inspection.script.file}:${place.line}`;
      const type = typeOf(node);
      if (beyondTheDatabase.test(type))
        throw new PoiError(
          'squash_failed',
          `Nothing was changed, because ${where} reaches beyond its database, so no replay can prove it.\nSquash only the migrations before it.`,
        );
      if (
        type === 'DoStmt'
          ? changesServer.test(text)
          : aboutServer.test(type) || namesRoleOrDatabase(node)
      )
        statements.push(`${text}${/--[^\n]*$/.test(text) ? '\n' : ''};\n`);
      else if (type === 'DoStmt' && asksServer.test(text)) conditional.push(where);
    }
  }
  return { sql: statements.join(''), conditional };
}

function namesRoleOrDatabase(node: Node | undefined): boolean {
  if (!node) return false;
  const type =
    ('GrantStmt' in node && node.GrantStmt.objtype) ||
    ('CommentStmt' in node && node.CommentStmt.objtype) ||
    ('RenameStmt' in node && node.RenameStmt.renameType) ||
    ('AlterOwnerStmt' in node && node.AlterOwnerStmt.objectType);
  return type === 'OBJECT_DATABASE' || type === 'OBJECT_ROLE';
}
