type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

/** Compiles only where the two types are exactly the same. `any` is the same as nothing else. */
export function same<A, B>(..._differ: Same<A, B> extends true ? [] : [A, B]): void {}

export type OptionalKeys<T> = {
  [K in keyof T]-?: Record<never, never> extends Pick<T, K> ? K : never;
}[keyof T];
