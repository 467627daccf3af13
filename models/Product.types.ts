import { z } from 'zod';

export type { NewProduct, ProductPatch } from '../autogen/tables/Product.js';

/** The codec of `products.properties`, which "columns" in poi.config.json names. */
export const properties = z.strictObject({
  colour: z.enum(['black', 'gray']).optional(),
  weightGrams: z.int().positive().optional(),
});
