-- A harbour's database, with the kinds of trap in awkward.sql in other shapes. PostgreSQL 15+.

CREATE EXTENSION citext;
CREATE SCHEMA "port.east";
CREATE SCHEMA port;
CREATE SCHEMA "../up";

------------------------------------------------------------------------ hostile names

CREATE TABLE "../../escape" (id serial PRIMARY KEY);
CREATE TABLE "../up"."/etc/x" (id serial PRIMARY KEY);
CREATE TABLE ".." (id serial PRIMARY KEY);
CREATE TABLE "🚢" (id serial PRIMARY KEY);
CREATE TABLE "x'; globalThis.injected = 1; '" (
  id serial PRIMARY KEY,
  "'+(globalThis.injected = 1)+'" text DEFAULT E'\'+(globalThis.injected = 1)+\'\n',
  U&"line\000Abreak\2028" text, "{{name}}" text, "$1" text, "0" text, "-" text, "__" text
);
COMMENT ON TABLE "x'; globalThis.injected = 1; '" IS E'**/ globalThis.injected = 1; /*\n@ts-nocheck\n{{name}} *';
COMMENT ON COLUMN "x'; globalThis.injected = 1; '"."$1" IS '/ ends with a star *';
CREATE TYPE "flag*/" AS ENUM ('''; globalThis.injected = 1; ''', E'two\nlines', '__proto__', '*/');
COMMENT ON TYPE "flag*/" IS '*/ globalThis.injected = 1; /*';

-- Both are "port.east.cranes" when joined with dots.
CREATE TABLE "port.east".cranes (id serial PRIMARY KEY, reach integer);
CREATE TABLE port."east.cranes" (id serial PRIMARY KEY, crane_id integer REFERENCES "port.east".cranes);

CREATE TABLE "__proto__" (
  id serial PRIMARY KEY, depth integer CONSTRAINT "__proto__" CHECK (depth > 0),
  "hasOwnProperty" text CONSTRAINT "constructor" UNIQUE, "valueOf" integer, "toJSON" text,
  prototype text, flag "flag*/"
);
CREATE TABLE thens (id serial PRIMARY KEY);
CREATE TABLE to_strings (id serial PRIMARY KEY, then_id integer REFERENCES thens, constructor_id integer REFERENCES thens);

-- Names that generated code, or the model that is scaffolded, uses for something else.
CREATE TABLE pois (id serial PRIMARY KEY, poi text, has_poi boolean, "Date" date, t text, tables text, "HasId" text, undefined text);
CREATE TABLE tables (id serial PRIMARY KEY);
CREATE TABLE t (id serial PRIMARY KEY);
CREATE TABLE has (id serial PRIMARY KEY);
CREATE TABLE picks (a integer, b integer, PRIMARY KEY (a, b));
CREATE TABLE uint8_arrays (id serial PRIMARY KEY, bytes bytea);
CREATE TABLE errors (id serial PRIMARY KEY);
CREATE TABLE con (id serial PRIMARY KEY);
CREATE TABLE keys (id serial PRIMARY KEY);
CREATE TABLE "Ünï" (id serial PRIMARY KEY);
CREATE TABLE U&"U\0308ni\0308" (id serial PRIMARY KEY);
CREATE TABLE "ß" (id serial PRIMARY KEY);
CREATE TABLE "港・東" (id serial PRIMARY KEY, "幅・長" text);
CREATE TABLE "ĸ" (id serial PRIMARY KEY, "ĸ" text);
CREATE TABLE tugs (id serial PRIMARY KEY);
CREATE TABLE new_tugs (id serial PRIMARY KEY);
CREATE TABLE tug_patches (id serial PRIMARY KEY);
CREATE TYPE "date" AS ENUM ('first', 'blind');
CREATE TYPE "string" AS (length integer);
CREATE DOMAIN "number" AS text CONSTRAINT "toString" CHECK (VALUE <> '');
CREATE TYPE nothing AS ();
CREATE TYPE "__proto__ pair" AS ("__proto__" text, constructor text, a_b integer, "aB" integer);

------------------------------------------------------------------------ keys

CREATE TYPE berth_kind AS ENUM ('dry', 'wet');
CREATE DOMAIN imo AS char(7) CHECK (VALUE ~ '^\d+$');
CREATE TYPE grid AS (x integer, y integer);

CREATE TABLE tariffs (kind berth_kind PRIMARY KEY, fee money);
CREATE TABLE ships (imo imo PRIMARY KEY, name citext NOT NULL UNIQUE, home_url text, crew_size smallint NOT NULL DEFAULT 0);
CREATE TABLE tides (at timestamp(3) PRIMARY KEY, height real);
CREATE TABLE seals (digest bytea PRIMARY KEY);
CREATE TABLE cells (place grid PRIMARY KEY);
CREATE TABLE routes (stops text[] PRIMARY KEY);
CREATE TABLE weights (tonnes numeric PRIMARY KEY);
CREATE TABLE pilots (id uuid PRIMARY KEY DEFAULT gen_random_uuid(), mentor_id uuid REFERENCES pilots);
CREATE TABLE calls (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  ship_imo imo NOT NULL REFERENCES ships, kind berth_kind NOT NULL REFERENCES tariffs,
  tide timestamp(3) REFERENCES tides, seal bytea REFERENCES seals, place grid REFERENCES cells,
  stops text[] REFERENCES routes, tonnes integer REFERENCES weights,
  piloted_by uuid REFERENCES pilots, ship_name citext REFERENCES ships (name),
  state text NOT NULL DEFAULT 'due' CHECK (state IN ('due', 'in', 'gone')),
  side text CHECK (side IS NULL OR side IN ('port', 'starboard')), flag varchar(2) CHECK (flag IN ('NO')),
  notes text[] NOT NULL DEFAULT '{}' CHECK (array_position(notes, NULL) IS NULL)
);
CREATE TABLE invoices (call_id smallint PRIMARY KEY REFERENCES calls, total numeric(8,2) NOT NULL);

INSERT INTO tariffs VALUES ('dry', 12.5), ('wet', NULL);
INSERT INTO ships VALUES ('1234567', 'Aurora', 'https://example.com/aurora', 12), ('7654321', 'Borealis', NULL, 0);
INSERT INTO tides VALUES ('2024-03-31 02:30:00.123', 0.1);
INSERT INTO seals VALUES ('\x00ff');
INSERT INTO cells VALUES (ROW(1, 2));
INSERT INTO routes VALUES ('{Oslo,"Den Haag"}');
INSERT INTO weights VALUES (5.0);
INSERT INTO calls (ship_imo, kind, tide, seal, place, stops, tonnes, ship_name)
  VALUES ('1234567', 'dry', '2024-03-31 02:30:00.123', '\x00ff', ROW(1, 2), '{Oslo,"Den Haag"}', 5, 'AURORA');
INSERT INTO invoices VALUES (1, 10);

------------------------------------------------------------------------ what only looks proven

-- An outer join, a scalar subquery or an empty array slot can put NULL in a NOT NULL domain.
CREATE DOMAIN draught AS numeric NOT NULL;
CREATE TYPE sounding AS (depth draught, spot grid);
CREATE TABLE surveys (id serial PRIMARY KEY, depths draught[], last sounding, whole ships, empty nothing, pair "__proto__ pair");
INSERT INTO surveys (depths, last, whole, empty, pair)
  SELECT '{1.5}', ROW(2, NULL)::sounding, ships, ROW()::nothing, ROW('p', 'c', 1, 2)::"__proto__ pair" FROM ships WHERE imo = '1234567';

-- A child keeps neither its parent's NO INHERIT check nor its key.
CREATE TABLE permits (id integer PRIMARY KEY, grade text NOT NULL, CHECK (grade IN ('a', 'b')) NO INHERIT);
CREATE TABLE old_permits () INHERITS (permits);
INSERT INTO old_permits VALUES (1, 'z');

------------------------------------------------------------------------ views
-- A column's name says what poi must make of it: "sure" is never NULL, and "maybe" is in some row.

CREATE TABLE lefts (k integer PRIMARY KEY, a text NOT NULL, n integer);
CREATE TABLE rights (k integer PRIMARY KEY, b text NOT NULL);
CREATE TABLE voids (k integer PRIMARY KEY, depth draught);
INSERT INTO lefts VALUES (1, 'one', NULL), (2, 'two', 2);
INSERT INTO rights VALUES (2, 'two'), (3, 'three');

CREATE VIEW inner_using AS SELECT k AS sure_k, a AS sure_a, b AS sure_b FROM lefts JOIN rights USING (k);
CREATE VIEW left_using AS SELECT k AS sure_k, a AS sure_a, b AS maybe_b FROM lefts LEFT JOIN rights USING (k);
CREATE VIEW right_natural AS SELECT k AS sure_k, a AS maybe_a, b AS sure_b FROM lefts NATURAL RIGHT JOIN rights;
CREATE VIEW full_using AS SELECT k AS sure_k, a AS maybe_a, b AS maybe_b FROM lefts FULL JOIN rights USING (k);
CREATE VIEW aliased_join AS SELECT j.x AS sure_k, j.b AS maybe_b FROM (lefts LEFT JOIN rights USING (k)) j (x);
CREATE VIEW nested_join AS
  SELECT l.a AS sure_a, r.b AS maybe_b, m.a AS maybe_a FROM lefts l LEFT JOIN (rights r JOIN lefts m ON m.k = r.k) ON r.k = l.k;
CREATE VIEW lateral_join AS
  SELECT inside.a AS sure_a, outside.one AS maybe_one
  FROM lefts l CROSS JOIN LATERAL (SELECT l.a) inside
    LEFT JOIN LATERAL (SELECT 1 AS one FROM rights r WHERE r.k = l.k) outside ON true;
CREATE VIEW unioned AS SELECT k AS sure_k, a AS maybe_a FROM lefts UNION ALL SELECT k, NULL FROM rights;
CREATE VIEW subtracted AS SELECT k AS sure_k, n AS maybe_n FROM lefts EXCEPT SELECT k, k FROM rights;
CREATE VIEW shadowing_cte AS
  WITH lefts AS (SELECT NULL::integer AS k), named (x) AS (SELECT k FROM public.lefts)
  SELECT lefts.k AS maybe_k, named.x AS sure_x FROM lefts, named;
CREATE VIEW recursive_cte AS
  WITH RECURSIVE walk (step, k) AS (SELECT 1, 1 UNION ALL SELECT step + 1, NULL::integer FROM walk WHERE step < 2)
  SELECT k AS maybe_k FROM walk;
CREATE VIEW grouping_sets AS
  SELECT k AS maybe_k, a AS maybe_a, count(*) AS sure_count FROM lefts GROUP BY GROUPING SETS ((k), (a));
CREATE VIEW grouped_constant AS
  SELECT 'x'::text AS maybe_constant, coalesce(n, 0) AS maybe_coalesced, n IS NULL AS maybe_test, count(*) AS sure_count
  FROM lefts GROUP BY ROLLUP (1, 2, 3);
CREATE VIEW subtotals AS SELECT coalesce(a, 'all') AS sure_a, k AS maybe_k FROM lefts GROUP BY CUBE ((a, k));
CREATE VIEW grouped AS
  SELECT a AS sure_a, max(k) AS sure_max, sum(n) AS maybe_sum, min(k) FILTER (WHERE false) AS maybe_min FROM lefts GROUP BY a;
CREATE VIEW ungrouped AS SELECT count(*) AS sure_count, max(k) AS maybe_max, array_agg(k) AS maybe_all FROM voids;
CREATE VIEW expressions AS
  SELECT k + 1 AS sure_sum, coalesce(n, 0) AS sure_n, nullif(k, 1) AS maybe_k, CASE WHEN k = 1 THEN a END AS maybe_case,
    (SELECT b FROM rights r WHERE r.k = l.k) AS maybe_subquery, lag(k) OVER (ORDER BY k) AS maybe_lag,
    to_jsonb(a) ->> 'x' AS maybe_member, (ARRAY[k])[2] AS maybe_element, substring(a FROM 'z') AS maybe_match,
    upper(int4range(k, NULL)) AS maybe_upper, (now() + (k || ' days')::interval) AS sure_later,
    greatest('infinity'::timestamptz, now())::time AS maybe_time, (SELECT depth FROM voids) AS maybe_depth
  FROM lefts l;
CREATE VIEW from_function AS SELECT k AS sure_k, item AS maybe_item FROM lefts, unnest(ARRAY[n]) item;
CREATE VIEW listed AS SELECT * FROM (VALUES (1, 'a'), (2, NULL)) v (sure_one, maybe_two);
CREATE VIEW fleet AS SELECT s.imo, s.home_url, c.id AS call_id, c.state, c.notes FROM ships s LEFT JOIN calls c ON c.ship_imo = s.imo;

CREATE TABLE buoys (id integer PRIMARY KEY, colour text);
INSERT INTO buoys VALUES (1, NULL);
CREATE MATERIALIZED VIEW old_buoys AS SELECT colour AS maybe_colour, 1 AS sure_one FROM buoys;
UPDATE buoys SET colour = 'red';
ALTER TABLE buoys ALTER colour SET NOT NULL;
