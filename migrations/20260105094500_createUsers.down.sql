drop table users;
drop type role;
