// The supporting types of Contact, and any codecs that "columns" in poi.config.json names.
export type { ContactPatch, NewContact } from '../autogen/tables/Contact.js';
