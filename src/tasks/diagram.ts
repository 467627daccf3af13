import { type CommonOptions, mustKnowOptions } from '../context/context.js';
import { withSite } from '../migrate/context.js';

export interface DiagramOptions extends CommonOptions {
  /** Only these and their neighbours. */
  readonly tables?: readonly string[] | undefined;
}

/** The schema as a Mermaid diagram. */
export async function diagram(options: DiagramOptions = {}): Promise<string> {
  mustKnowOptions('diagram', options, 'tables');
  const [{ readBlueprint }, { renderDiagram }] = await Promise.all([
    import('./regenerate.js'),
    import('../generate/diagram.js'),
  ]);
  return await withSite(options, 'read', async (site) =>
    renderDiagram(await readBlueprint(site), options.tables ?? []),
  );
}
