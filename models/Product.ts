import { defineModel } from 'poi-pg';
import { type Product as ProductRow, productTable } from '../autogen/tables/Product.js';

export type Product = ProductRow;

export const Product = defineModel(productTable, {
  strictValidations: (v) => [v.presence('name')],
});
