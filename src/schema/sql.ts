// Pieces of SQL that the catalog's readers share.

/** Whatever initdb makes has a lower OID, and the catalogs' indexes can skip all that. */
export const firstUserOid = 16384;
