import { scalarName } from '../../values/sql-type.js';
import type { TablePlan } from '../plan/plan.js';
import { Code } from './code.js';
import type { TypePrinter } from './type-printer.js';

/** The `Table` that the run time gets, as data for `literal`. Whatever has its default is left out. */
export function descriptorOf(table: TablePlan, printer: TypePrinter): Map<string, unknown> {
  const { schema, name, kind, beforeTriggers, hasRules } = table.source;
  const updatedAt = table.fields.find(
    ({ column, type }) => column === 'updated_at' && scalarName(type)?.startsWith('timestamp'),
  );
  const isUpdatedAtTrigger = (trigger: (typeof beforeTriggers)[number]) =>
    trigger.function === 'update_modified_column' && trigger.setsUpdatedAt;
  const others = beforeTriggers.filter((trigger) => !isUpdatedAtTrigger(trigger));
  const rewrites = [
    ...(hasRules || others.some(({ onInsert }) => onInsert) ? ['insert'] : []),
    ...(hasRules || others.some(({ onUpdate }) => onUpdate) ? ['update'] : []),
  ];
  const unlessEmpty = (entries: Iterable<readonly [string, unknown]>) => {
    const map = new Map(entries);
    return map.size > 0 ? map : undefined;
  };

  const columns = table.fields.map((field): [string, unknown] => [
    field.key,
    {
      name: field.column,
      type: printer.descriptor(field.type),
      nullable: field.nullable || undefined,
      default: field.default,
      readOnly: field.readOnly || undefined,
      generated: field.expression && true,
      expression: field.expression,
      version: field.version || undefined,
      codec: field.codec && new Code(printer.codec(field)),
    },
  ]);
  const relations = table.relations.map(
    ({ name, kind, table: other, on, referencedBy }): [string, unknown] => [
      name,
      {
        table: new Code(`() => ${printer.table(other)}`),
        on,
        many: kind === 'many' || undefined,
        referencedBy,
      },
    ],
  );
  return new Map(
    Object.entries({
      schema,
      name,
      model: table.name,
      onSearchPath: table.namesakes && true,
      namesakes: table.namesakes?.length ? table.namesakes : undefined,
      view: table.view || undefined,
      partitioned: kind === 'partitioned' || undefined,
      columns: new Map(columns),
      primaryKey: table.primaryKey.length > 0 ? table.primaryKey.map(({ key }) => key) : undefined,
      updatedAt: beforeTriggers.some(isUpdatedAtTrigger) ? updatedAt?.key : undefined,
      rewritesRows: rewrites.length > 0 && !table.view ? rewrites : undefined,
      constraints: unlessEmpty(table.constraints),
      relations: unlessEmpty(relations),
    }),
  );
}
