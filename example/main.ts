// `npm start` migrates the worked example and then runs this. It can be run again and again.
import { connect, ValidationError } from 'poi-pg';
import { firstName } from '../autogen/lenses.js';
import { activeUsers } from '../autogen/queries/activeUsers.js';
import { Product } from '../models/Product.js';
import { Tenant } from '../models/Tenant.js';
import { User } from '../models/User.js';

const db = connect();

const tenant = await Tenant.findOrCreate(db, { slug: 'acme', name: 'Acme' }, { on: 'slug' });
await User.deleteWhere(db, { email: 'asha@example.com' });

const created = await User.create(db, {
  tenantId: tenant.id,
  email: ' asha@example.com ',
  username: 'asha.rao',
  lastName: 'Rao',
});
const user = await User.save(db, firstName.set(created, 'Asha'));
console.log(`\nSaved user ${user.id}: ${user.firstName} ${user.lastName} <${user.email}>`);

const product = await Product.upsert(
  db,
  {
    tenantId: tenant.id,
    sku: 'MUG-1',
    name: 'Mug',
    price: '12.50',
    properties: { colour: 'gray' },
  },
  { on: ['tenantId', 'sku'] },
);
console.log(`Saved product ${product.sku}: ${product.properties.colour}, at ${product.price}`);

const active = await db.all(activeUsers({ since: user.createdAt }));
console.log(`Active since then: ${active.map(({ username }) => username).join(', ')}`);

try {
  await User.create(db, { email: 'ASHA@example.com', username: 'ash', firstName: 'Ash', age: 200 });
} catch (error) {
  if (!(error instanceof ValidationError)) throw error;
  console.log('\nRefused an invalid user:');
  for (const { field, message } of error.errors) console.log(`  ${field.padEnd(9)} ${message}`);
}

await db.close();
