import { PoiError } from '../../base/errors.js';
import { configFile } from '../../project/config.js';
import type { Manifest, ManifestEntry } from '../plan/manifest.js';
import type { Setting } from '../plan/settings.js';

/** The inputs of naming, and the list that collects its warnings about collisions. */
export interface NamingContext {
  readonly names: Setting<string>;
  readonly manifest: Manifest;
  readonly warnings: string[];
}

/** The name to keep from the last generation. A configured name is dropped with its setting. */
export function rememberedName(entry: ManifestEntry | undefined): string | undefined {
  return entry?.configured ? entry.usual : entry?.name;
}

export function clash(subject: string, name: string, rival: string): string {
  return `${subject} is named ${name}, because its usual name clashes with ${rival}.`;
}

/** @param key The key in the `names` setting of the object that did not get its usual name. */
export function collision(key: string, name: string, rival: string, subject = key): string {
  return `${clash(subject, name, rival)} Choose one with "names": { ${JSON.stringify(key)}: "..." } in ${configFile}.`;
}

export function invalidName(key: string, name: string, nextStep: string): PoiError {
  return new PoiError(
    'config_invalid',
    `${configFile}: "names" gives ${key} the name "${name}", which generated code can't use.\n${nextStep}`,
  );
}
