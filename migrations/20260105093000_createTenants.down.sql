drop table tenants;
drop type plan;
