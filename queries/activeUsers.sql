-- The users who have changed since a moment, the latest first.
select u.id, u.username, t.name as tenant_name
from users u
  left join tenants t on t.id = u.tenant_id
where u.updated_at >= :since
order by u.updated_at desc
