// The order in which the hosts of a URL are tried.

import { gracePeriod } from '../../base/abort.js';
import { type Address, describeAddress, type Target } from '../../url/target.js';

export type SessionKind = Exclude<Target['sessionKind'], 'prefer-standby'>;

/** When each host last kept a new connection waiting. */
const lastSilence = new Map<string, number>();

/** For how long such a host is tried last. */
const silenceMemory = 30_000;

/** Each address, with the kind of server that it has to be. */
export function hostsToTry(
  { sessionKind, addresses }: Target,
  preferWritable: boolean,
): { readonly kind: SessionKind; readonly address: Address }[] {
  let kinds: SessionKind[] = sessionKind === 'prefer-standby' ? ['standby', 'any'] : [sessionKind];
  if (preferWritable && /^(any|primary)$/.test(sessionKind) && addresses.length > 1)
    kinds = ['read-write', ...kinds];
  // Callers with a short limit would otherwise never get past a host that has frozen.
  const isSilent = (address: Address) =>
    Date.now() - (lastSilence.get(describeAddress(address)) ?? 0) < silenceMemory;
  return kinds
    .flatMap((kind) => addresses.map((address) => ({ kind, address })))
    .sort((a, b) => Number(isSilent(a.address)) - Number(isSilent(b.address)));
}

/** Notes the host as silent for as long as it keeps a new connection waiting. Returns the end of the watch. */
export function watchForSilence(address: Address): () => void {
  const note = () => lastSilence.set(describeAddress(address), Date.now());
  const timer = setInterval(note, gracePeriod).unref();
  return () => clearInterval(timer);
}
