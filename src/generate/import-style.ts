import { getTsconfig } from 'get-tsconfig';
import type { ImportExtension } from './render/imports.js';

/** What imports end in under the tsconfig that governs a folder. `.js` is right wherever poi can't tell. */
export function importExtensionIn(folder: string): ImportExtension {
  try {
    const options = getTsconfig(folder)?.config.compilerOptions ?? {};
    if (options.allowImportingTsExtensions || options.rewriteRelativeImportExtensions) return '.ts';
    return options.moduleResolution?.toLowerCase() === 'bundler' ? '' : '.js';
  } catch {
    // The compiler reports a broken tsconfig better than poi could.
    return '.js';
  }
}
