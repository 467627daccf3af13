declare const brand: unique symbol;

/** A primary key. Keys of different tables don't mix, though all may be numbers at run time. */
export type Key<T, Table extends string> = T & { readonly [brand]: Table };

/** The plain type beneath a key or a literal. */
export type Unbranded<T> = T extends number
  ? number
  : T extends string
    ? string
    : T extends bigint
      ? bigint
      : T extends Date
        ? Date
        : T;

/** A key, or a plain value that is to become one; never another table's key. */
export type NewKey<K> =
  | K
  | (K extends { readonly [brand]: string } ? Unbranded<K> & { readonly [brand]?: never } : never);
