// Compiled inside a project that was generated from awkward.sql, and never run.
import { connect, type Json, type Key, type Range } from 'poi-pg';
import { type OptionalKeys, same } from './assert.js';
import type * as keys from './autogen/keys.js';
import * as lenses from './autogen/lenses.js';
import type { NewShow } from './autogen/tables/Show.js';
import type { NewTrack, TrackPatch } from './autogen/tables/Track.js';
import type * as types from './autogen/types.js';
import * as m from './models.js';

const db = connect();
declare const personId: keys.PersonId;
declare const studioId: keys.StudioId;
declare const channelId: keys.ChannelId;
declare const ticketId: keys.TicketId;
declare const showId: keys.ShowId;

// @ts-expect-error the assertion itself can fail
same<string, string | null>();

// T03 to T06
same<keyof m.User, 'id' | 'legacyLogin'>();
same<keyof m.ClashUser, 'id' | 'email'>();
same<[keyof m.Jingle, keyof m.ClashJingle], ['id' | 'a', 'id' | 'b']>();
same<[m.Import['userId'], m.Import['userId2']], [number | null, string | null]>();
same<m.Booth['id'], Key<number, 'clash.booths'>>();
same<m.ClashBoothId['id'], Key<number, 'clash.booth_ids'>>();
same<types.ClashBooth, 'dry' | 'live'>();

// T07, T08
same<m.DateRow['at'], Date>();
same<m.RecordRow['sleeve'], Json>();
same<m.BufferRow['bytes'], Uint8Array | null>();
same<keyof m.Order, 'id' | 'select' | 'from' | 'default'>();
const lesson = await m.Class.create(db, { new: 'a', delete: true });
same<boolean | null, ReturnType<typeof lenses.deleteLens.get<typeof lesson>>>();

// T09
const prop = await m.Prop.create(db, {});
await m.Prop.update(db, prop.id, { constructor: 'c', name: 'n' });
await m.Prop.filter(db, { length: 1 });
await m.Prop.save(db, lenses.then.set(prop, 't'));
same<[m.Prop['constructor'], m.Prop['toString']], [string | null, string | null]>();
// @ts-expect-error it is a text
await m.Prop.create(db, { constructor: 1 });

// T10 to T12
same<m._24hLog['1stPlay' | 'gainDb' | '*' | 'x'], string | null>();
same<keyof m.Émission, 'id' | 'durée' | '🎙'>();
same<m.番組['題名'], string>();
same<keyof m.Mailing, 'id' | 'line1' | 'line2' | 'posXPx' | '_rev' | 'doubleGap' | 'htmlBody'>();

// T15 to T19
same<
  types.Mood,
  'silent' | 'calm' | 'it\'s "loud"' | 'a,b' | '{x}' | 'NULL' | '' | 'c\\d' | 'A+' | 'A-'
>();
same<types.Undecided, never>();
same<[m.Show['slot'], m.Show['callSign']], [number, string]>();
same<Exclude<keyof NewShow, OptionalKeys<NewShow>>, 'callSign'>();
same<m.Show['tier'], 'free' | 'paid' | null>();
same<types.Geo, { readonly lat: string | null; readonly lon: string | null }>();
same<types.Venue['spot'], types.Geo | null>();
same<m.Show['tour'], (types.Venue | null)[] | null>();
same<m.Show['moods'], (types.Mood | null)[]>();
same<m.Show['palette'], (types.Mood | null)[] | null>();
same<m.Show['lengths'], (number | null)[] | null>();
same<m.Show['tags'], (string | null)[] | null>();

// T20 to T25
same<m.Mixer['grid'], (number | null)[][] | null>();
same<m.Mixer['zones'], (string | null)[] | null>();
same<m.Licence['valid'], Range<string> | null>();
same<m.Licence['band'], Range<number> | null>();
same<m.Licence['quiet'], Range<number>[] | null>();
same<m.Licence['span'], Range<Date> | null>();
same<m.LedgerLine['ledgerId'], Key<string, 'public.ledgers'>>();
same<[m.LedgerLine['amount'], m.LedgerLine['ratio']], [string | null, number | null]>();
same<m.Airing['day' | 'clock' | 'zoned' | 'gap'], string | null>();
same<m.Airing['wall'], Date | null>();
await m.Airing.findByPk(db, (await m.Airing.findSingle(db, {})).at);
await m.Payload.create(db, { body: [], strictBody: null, raw: 'bare', many: [[1], null] });
same<
  m.Gear['serialNo' | 'attrs' | 'rack' | 'ip' | 'pins' | 'words' | 'spot' | 'code'],
  string | null
>();

// T26 to T28
same<keyof m.Track, 'id' | 'shelf' | 'seconds' | 'millis' | 'genre' | 'edits'>();
same<keyof NewTrack | keyof TrackPatch, 'shelf' | 'seconds' | 'genre' | 'edits'>();
same<OptionalKeys<NewTrack>, 'shelf' | 'genre' | 'edits'>();
same<
  Extract<keyof typeof m.Ping, 'create' | 'findByPk' | 'update' | 'save' | 'delete'>,
  'create'
>();
await m.Placeholder.create(db, {});
await m.Ticket.create(db, {});
// @ts-expect-error the server makes the key
await m.Ticket.create(db, { id: ticketId });
await m.Channel.create(db, { number: 0, title: '' });
await m.Channel.findByPk(db, channelId);
// @ts-expect-error another table's key
await m.Channel.create(db, { number: studioId, title: '' });

// T29 to T32
same<[m.Host['personId'], m.NightHost['hostId']], [keys.PersonId, keys.PersonId]>();
await m.NightHost.findByPk(db, personId);
same<m.Pressing['labelNo'], number | null>();
same<m.Cue['studioId'], keys.StudioId>();
same<m.Cue['deskNo'], number | null>();
await m.Desk.findByPk(db, { studioId, number: 1 });
// @ts-expect-error half of the key
await m.Desk.findByPk(db, { studioId });
same<m.Crew['chiefId'], keys.CrewMemberId>();
same<keys.SideBId, Key<number, 'public.side_a'>>();

// T33 to T35
const interview = await m.Interview.findSingle(
  db,
  {},
  { with: { asker: true, guestPerson: true } },
);
same<[typeof interview.guest, typeof interview.guestPerson], [string | null, m.Person | null]>();
await m.Interview.create(db, { roomId: studioId });
await m.Interview.create(db, { roomId: channelId });
// @ts-expect-error neither of its two targets
await m.Interview.create(db, { roomId: personId });
same<m.TicketStub['ticketId'], Key<number, 'public.tickets'>>();
await m.TicketStub.create(db, { ticketId });
const stub = await m.TicketStub.findSingle(db, {}, { with: { ticket: true } });
same<typeof stub.ticket, m.Ticket>();
same<[m.ArchiveShow['mood'], m.ArchiveShow['liveMood']], ['dusty' | null, types.Mood | null]>();
await m.Rerun.create(db, { liveId: showId });
// @ts-expect-error a show of the other schema
await m.Rerun.create(db, { archivedId: showId });

// T36 to T38
same<m.Advert['kind'], 'spot' | "o'clock" | null>();
same<m.Request['via'], string | null>();
await m.Listener.findOrCreate(db, { email: '', phone: '' }, { on: 'phone' });
await m.Listener.findOrCreate(db, { email: '', nick: '' }, { on: 'nick' });
// @ts-expect-error a partial index's condition is no key
await m.Listener.findOrCreate(db, { email: '' }, { on: 'leftAt' });

// T39 to T42
const royalty = await m.Royalty.findSingle(db, {}, { with: { play: true } });
same<typeof royalty.play, m.Play | null>();
same<
  m.StormNotice,
  { readonly id: number; readonly body: string | null; readonly wind: number | null }
>();
same<Extract<keyof typeof m.StormNotice, 'findByPk'>, never>();
same<m.Roster, { readonly id: keys.PersonId; readonly hostId: keys.PersonId | null }>();
same<m.PeopleOnAir['name'], string>();
same<m.PlayTotal, { readonly day: string | null; readonly n: string }>();
same<
  Extract<keyof typeof m.Roster | keyof typeof m.PlayTotal, 'create' | 'save' | 'deleteWhere'>,
  never
>();
same<m.MixerGrid['grid'], (number | null)[][] | null>();

// A lens serves any row that has its field, and no other.
declare const person: m.Person;
const named: lenses.HasName = lenses.name.over(person, (name) => name.trim());
lenses.name.get(named);
// @ts-expect-error this table's name is never null
lenses.name.set(person, null);
// @ts-expect-error a person has no title
lenses.title.get(person);
