// Composed queries on public data, each beside the SQL that a person would write for it.
import {
  cte,
  defineFunction,
  exists,
  from,
  many,
  optional,
  over,
  recursive,
  scalar,
  values,
  when,
} from 'poi-pg';
import { describe, expect, test } from 'vitest';
import { openSample, samplesAbsent } from '../support/samples.js';

// biome-ignore lint/suspicious/noExplicitAny: the models are generated as the test runs
type Cases = Record<string, [compose: (models: any) => any, byHand: string]>;

const chinook: Cases = {
  'a filter, an order and a page': [
    ({ Track }) =>
      from(Track)
        .where((t) => t.composer.ilike('%young%').and(t.milliseconds.between(2e5, 3e5)))
        .orderBy((t) => [t.name.desc(), t.trackId])
        .offset(2)
        .limit(5)
        .select((t) => [t.name, t.unitPrice]),
    `select name, unit_price from track where composer ilike '%young%' and milliseconds between 200000 and 300000 order by name desc, track_id offset 2 limit 5`,
  ],
  'revenue by genre': [
    ({ InvoiceLine, Track, Genre }) =>
      from(InvoiceLine)
        .join(Track, (l, t) => l.trackId.eq(t.trackId))
        .join(Genre, (_, t, g) => t.genreId.eq(g.genreId))
        .groupBy((_, __, g) => g.name)
        .select((name, sales) => [name, sales.sum((l) => l.unitPrice.times(l.quantity))])
        .orderBy(([name, revenue]) => [revenue.desc(), name]),
    `select g.name, sum(l.unit_price * l.quantity) from invoice_line l join track using (track_id) join genre g using (genre_id) group by 1 order by 2 desc, 1`,
  ],
  'a self-join that may find nothing': [
    ({ Employee }) =>
      from(Employee)
        .leftJoin(Employee, (e, boss) => e.reportsTo.eq(boss.employeeId))
        .orderBy((e) => e.employeeId)
        .select((e, boss) => [e.lastName, boss.lastName]),
    `select e.last_name, b.last_name as boss from employee e left join employee b on e.reports_to = b.employee_id order by e.employee_id`,
  ],
  'a hierarchy with its paths': [
    ({ Employee }) =>
      recursive(
        from(Employee)
          .where((e) => e.reportsTo.isNull())
          .select((e) => ({ id: e.employeeId, path: e.lastName })),
        (found) =>
          found
            .join(Employee, (boss, e) => e.reportsTo.eq(boss.id))
            .select((boss, e) => ({
              path: boss.path.concat('/').concat(e.lastName),
              id: e.employeeId,
            })),
      )
        .orderBy((r) => r.id)
        .select((r) => [r.id, r.path]),
    `with recursive r (id, path) as (select employee_id, last_name::text from employee where reports_to is null union all select employee_id, path || '/' || last_name from r join employee on reports_to = id) select * from r order by id`,
  ],
  'artists without an album': [
    ({ Artist, Album }) =>
      from(Artist)
        .where((a) => exists(from(Album).where((b) => b.artistId.eq(a.artistId))).not())
        .orderBy((a) => a.artistId)
        .select((a) => [a.name]),
    `select name from artist left join album using (artist_id) where album_id is null order by artist_id`,
  ],
  'albums and their tracks, nested twice': [
    ({ Artist, Album, Track }) =>
      from(Artist)
        .orderBy((a) => a.artistId)
        .limit(30)
        .select((a) => [
          a.name,
          many(
            from(Album)
              .where((b) => b.artistId.eq(a.artistId))
              .orderBy((b) => b.albumId)
              .select((b) => ({
                title: b.title,
                prices: many(
                  from(Track)
                    .where((t) => t.albumId.eq(b.albumId))
                    .orderBy((t) => t.trackId)
                    .select((t) => t.unitPrice),
                ),
              })),
          ),
        ]),
    `select name, (select coalesce(json_agg(json_build_object('title', title, 'prices', (select json_agg(unit_price::text order by track_id) from track t where t.album_id = b.album_id)) order by album_id), '[]') from album b where b.artist_id = a.artist_id) from artist a order by artist_id limit 30`,
  ],
  'the two longest tracks of each genre': [
    ({ Track }) =>
      from(Track)
        .select((t) => ({
          t,
          place: over({
            partitionBy: t.genreId,
            orderBy: [t.milliseconds.desc(), t.trackId],
          }).rowNumber(),
        }))
        .where(({ place }) => place.lte(2))
        .orderBy(({ t }) => t.trackId)
        .select(({ t, place }) => [t.name, place]),
    `select name, place::int from (select *, row_number() over (partition by genre_id order by milliseconds desc, track_id) as place from track) t where place <= 2 order by track_id`,
  ],
  'a running total': [
    ({ Invoice }) =>
      from(Invoice)
        .where((i) => i.customerId.in([1, 2]))
        .orderBy((i) => i.invoiceId)
        .select((i) => [
          over({ partitionBy: i.customerId, orderBy: i.invoiceId }).sum(i.total),
          over({ orderBy: i.invoiceId }).lag(i.total),
        ]),
    `select sum(total) over (partition by customer_id order by invoice_id), lag(total) over (order by invoice_id) from invoice where customer_id in (1, 2) order by invoice_id`,
  ],
  'cities of customers and of employees': [
    ({ Customer, Employee }) =>
      from(Customer)
        .select((c) => [c.city])
        .union(from(Employee).select((e) => [e.city]))
        .except(
          from(Customer)
            .where((c) => c.country.eq('USA'))
            .select((c) => [c.city]),
        )
        .orderBy(([city]) => city),
    `select city from customer union select city from employee except select city from customer where country = 'USA' order by 1`,
  ],
  'tax at rates from the program': [
    ({ Invoice }) =>
      from(Invoice)
        .join(
          values({ country: 'text', rate: 'numeric' }, [
            { country: 'India', rate: '0.18' },
            { country: 'Norway', rate: '0.25' },
          ]),
          (i, r) => i.billingCountry.eq(r.country),
        )
        .orderBy((i) => i.invoiceId)
        .select((i, r) => [i.total.times(r.rate)]),
    `select total * case billing_country when 'India' then 0.18 else 0.25 end from invoice where billing_country in ('India', 'Norway') order by invoice_id`,
  ],
  'countries above the average': [
    ({ Invoice }) => {
      const totals = cte(
        from(Invoice)
          .groupBy((i) => i.billingCountry)
          .select((country, all) => ({ country, total: all.sum((i) => i.total) })),
      );
      return totals
        .where(({ total }) => total.gt(scalar(totals.aggregate((all) => all.avg((t) => t.total)))))
        .orderBy((t) => t.country)
        .select((t) => [t.country, t.total]);
    },
    `select billing_country, sum(total) from invoice group by 1 having sum(total) > (select sum(total) / count(distinct billing_country) from invoice) order by 1`,
  ],
};

const pagila: Cases = {
  'arrays and enums': [
    ({ Film }) =>
      from(Film)
        .where((f) =>
          f.specialFeatures
            .contains(['Trailers', 'Commentaries'])
            .and(f.rating.in(['G', 'PG']))
            .and(f.specialFeatures.has('Deleted Scenes').not()),
        )
        .orderBy((f) => f.filmId)
        .select((f) => [f.title, f.rating, f.specialFeatures]),
    `select title, rating, special_features from film where special_features @> '{Trailers,Commentaries}' and rating in ('G', 'PG') and 'Deleted Scenes' <> all (special_features) order by film_id`,
  ],
  'groups by a computed key': [
    ({ Film }) =>
      from(Film)
        .groupBy((f) =>
          when(f.length.lt(60), 'short').when(f.length.lt(120), 'medium').otherwise('long'),
        )
        .select((size, films) => [
          size,
          films.count(),
          films.where((f) => f.rating.eq('R')).count(),
          films.avg((f) => f.rentalRate),
        ])
        .orderBy(([size]) => size),
    `select case when length < 60 then 'short' when length < 120 then 'medium' else 'long' end, count(*)::int, count(*) filter (where rating = 'R')::int as r, avg(rental_rate) from film group by 1 order by 1`,
  ],
  'having, over a partitioned table': [
    ({ Payment }) =>
      from(Payment)
        .groupBy((p) => p.customerId)
        .having((_, all) => all.sum((p) => p.amount).gt('180'))
        .select((id, all) => [id, all.countDistinct((p) => p.staffId), all.max((p) => p.amount)])
        .orderBy(([id]) => id),
    `select customer_id, count(distinct staff_id)::int, max(amount) from payment group by 1 having sum(amount) > 180 order by 1`,
  ],
  'the latest rental, by a lateral join': [
    ({ Customer, Rental }) =>
      from(Customer)
        .where((c) => c.customerId.lte(20))
        .leftJoin((c) =>
          from(Rental)
            .where((r) => r.customerId.eq(c.customerId).and(r.returnDate.isNull()))
            .orderBy((r) => r.rentalId.desc())
            .limit(1),
        )
        .orderBy((c) => c.customerId)
        .select((c, r) => [c.email, r.rentalId]),
    `select email, (select max(rental_id) from rental r where r.customer_id = c.customer_id and return_date is null) from customer c where customer_id <= 20 order by customer_id`,
  ],
  'rentals kept for over nine days': [
    ({ Rental }) =>
      from(Rental)
        .where((r) => r.returnDate.gt(r.rentalDate.plus('9 days')))
        .aggregate((all) => [all.count(), all.min((r) => r.rentalId)]),
    `select count(*)::int, min(rental_id) from rental where return_date - rental_date > interval '9 days'`,
  ],
  'a sum of no rows': [
    ({ Payment }) =>
      from(Payment)
        .where((p) => p.amount.lt('0'))
        .aggregate((all) => [all.count(), all.sum((p) => p.amount)]),
    `select count(*)::int, sum(amount) from payment where amount < 0`,
  ],
  'films that two actors share': [
    ({ Film, FilmActor }) => {
      const filmsOf = (id: number) =>
        from(FilmActor)
          .where((a) => a.actorId.eq(id))
          .select((a) => a.filmId);
      return from(Film)
        .where((f) => f.filmId.in(filmsOf(27).intersect(filmsOf(60))))
        .orderBy((f) => f.title)
        .select((f) => [f.title]);
    },
    `select title from film join film_actor a using (film_id) join film_actor b using (film_id) where a.actor_id = 27 and b.actor_id = 60 order by 1`,
  ],
  'distinct rows of a view': [
    ({ CustomerList }) =>
      from(CustomerList)
        .where((c) => c.country.startsWith('I'))
        .select((c) => [c.country.upper()])
        .distinct()
        .orderBy(([country]) => country),
    `select distinct upper(country) from customer_list where country like 'I%' order by 1`,
  ],
  'an optional row': [
    ({ Film, Language }) =>
      from(Film)
        .orderBy((f) => f.filmId)
        .limit(3)
        .select((f) =>
          [f.languageId, f.originalLanguageId].map((id) =>
            optional(
              from(Language)
                .where((l) => l.languageId.eq(id))
                .select((l) => ({ name: l.name })),
            ),
          ),
        ),
    `select (select json_build_object('name', name) from language where language_id = f.language_id) as a, (select json_build_object('name', name) from language where language_id = original_language_id) as b from film f order by film_id limit 3`,
  ],
  'a function of the database': [
    ({ Inventory }) =>
      from(Inventory)
        .where((i) => i.inventoryId.lte(40))
        .orderBy((i) => i.inventoryId)
        .select((i) => [
          defineFunction(
            ['public', 'inventory_held_by_customer'],
            ['int4'],
            'int4',
          )(i.inventoryId).coalesce(0),
        ]),
    `select coalesce(inventory_held_by_customer(inventory_id), 0) from inventory where inventory_id <= 40 order by inventory_id`,
  ],
};

describe.skipIf(samplesAbsent).each(Object.entries({ chinook, pagila }))('%s', (name, cases) => {
  let opening: ReturnType<typeof openSample>;
  test.each(Object.keys(cases))('%s', async (title) => {
    opening ??= openSample(name);
    const { project, db, models } = await opening;
    const [compose, byHand] = cases[title];
    const expected = (await project.sql(byHand)).map((row) => Object.values(row));
    expect(expected).not.toEqual([]);
    expect(await db.all(compose(models))).toEqual(expected);
  });
});
