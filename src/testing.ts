// poi-pg/testing: a migrated throwaway database for each of a project's test files.
/// <reference types="node" preserve="true" />
export {
  createTestDatabase,
  type TestDatabase,
  type TestDatabaseOptions,
} from './tasks/test-database.js';
