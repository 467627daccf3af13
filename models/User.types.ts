// The supporting types of User, and any codecs that "columns" in poi.config.json names.
export type { NewUser, UserPatch } from '../autogen/tables/User.js';
