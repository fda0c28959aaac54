# The one image that the operator and the workers run.
FROM node:24-slim AS dependencies
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --omit=dev --cache /tmp/npm && rm -rf /tmp/npm

FROM dependencies AS build
RUN npm install --ignore-scripts --include=dev --no-save --cache /tmp/npm && rm -rf /tmp/npm
COPY scripts scripts
COPY src src
RUN npm run build

FROM dependencies
COPY LICENSE ./
COPY --from=build /app/dist dist
RUN ln -s /app/dist/weir.js /usr/local/bin/weir
USER 1000:1000
ENTRYPOINT ["node", "/app/dist/weir.js"]
CMD ["--help"]
