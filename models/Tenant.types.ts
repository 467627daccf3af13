// The supporting types of Tenant, and any codecs that "columns" in poi.config.json names.
export type { NewTenant, TenantPatch } from '../autogen/tables/Tenant.js';
