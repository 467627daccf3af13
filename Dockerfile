# A deploy step: applies this project's pending migrations, and exits.
#
#   docker build --tag migrate .
#   docker run --rm --env DATABASE_URL migrate
#   docker run --rm --env DATABASE_URL migrate migrate status --check

FROM node:24-slim AS build
WORKDIR /app
COPY package.json package-lock.json ./
# The compilers' own binaries are optional dependencies, so this stage can't omit those.
RUN npm ci --ignore-scripts
COPY tsconfig.json tsconfig.build.json ./
COPY scripts scripts
COPY src src
RUN npm run build

FROM node:24-slim AS dependencies
WORKDIR /app
COPY package.json package-lock.json ./
# Without the embedded server, which production never uses.
RUN npm ci --omit=dev --omit=optional --ignore-scripts

FROM node:24-slim
ENV NODE_ENV=production APP_ENV=production
WORKDIR /app
COPY --from=dependencies /app/node_modules node_modules
COPY --from=build /app/dist dist
# Owned by the user who runs them, in case the checkout is closed to others.
COPY --chown=node:node package.json poi.config.json ./
COPY --chown=node:node bin bin
COPY --chown=node:node migrations migrations
USER node
# No shell in between: SIGTERM has to reach poi, which then cancels the running statement.
ENTRYPOINT ["node", "bin/poi.js"]
CMD ["migrate", "up", "--wait"]
