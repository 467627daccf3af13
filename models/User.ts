import { defineModel } from 'poi-pg';
import { type User as UserRow, userTable } from '../autogen/tables/User.js';

export type User = UserRow;

export const User = defineModel(userTable, {
  beforeValidate: (user) => ({ email: user.email?.trim() }),
  strictValidations: (v) => [
    v.unique('email', 'Email must be unique'),
    v.format('email', /^.+@.+\..+$/, 'Email must look like name@example.com'),
    v.length('username', { min: 5 }),
    v.when((user) => user.firstName != null, v.presence('lastName')),
  ],
});
