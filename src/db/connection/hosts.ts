// The order in which the hosts of a URL are tried.

import { type Address, describeAddress, type Target } from '../../url/target.js';

export type SessionKind = Exclude<Target['sessionKind'], 'prefer-standby'>;

/** When each host last kept a caller waiting past its limit. */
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
  const ordered = addresses.toSorted((a, b) => Number(isSilent(a)) - Number(isSilent(b)));
  return kinds.flatMap((kind) => ordered.map((address) => ({ kind, address })));
}

export function noteSilence(address: Address): void {
  lastSilence.set(describeAddress(address), Date.now());
}

export function noteAnswer(address: Address): void {
  lastSilence.delete(describeAddress(address));
}
