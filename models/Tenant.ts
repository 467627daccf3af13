import { defineModel } from 'poi-pg';
import { type Tenant as TenantRow, tenantTable } from '../autogen/tables/Tenant.js';

export type Tenant = TenantRow;

export const Tenant = defineModel(tenantTable, {
  strictValidations: (v) => [v.presence('name'), v.format('slug', /^[a-z0-9-]+$/)],
});
