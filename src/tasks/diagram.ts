import { type CommonOptions, mustKnowOptions } from '../context/context.js';
import { withContext } from '../migrate/context.js';

export interface DiagramOptions extends CommonOptions {
  /** Only these and their neighbours. */
  readonly tables?: readonly string[] | undefined;
}

/** The schema as a Mermaid diagram. */
export async function diagram(options: DiagramOptions = {}): Promise<string> {
  mustKnowOptions('diagram', options, 'tables');
  const [{ readGenerationPlan }, { renderDiagram }] = await Promise.all([
    import('./regenerate.js'),
    import('../generate/diagram.js'),
  ]);
  return await withContext(options, 'read', async (context) =>
    renderDiagram(await readGenerationPlan(context), options.tables ?? []),
  );
}
