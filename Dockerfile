FROM node:22-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json tsconfig.json LICENSE ./
RUN npm ci --ignore-scripts
COPY scripts scripts
COPY bin bin
COPY schemas schemas
COPY src src
RUN npm run build && npm prune --omit=dev --ignore-scripts && rm -r scripts src tsconfig.json

FROM node:22-bookworm-slim
# Rules expect Perl's core modules, which the base image leaves out. tini reaps what rules' commands leave behind.
RUN apt-get update \
  && apt-get install -y --no-install-recommends ca-certificates perl tini tzdata \
  && rm -rf /var/lib/apt/lists/* \
  && ln -s /app/bin/secant.js /usr/local/bin/secant
COPY --from=build /app /app
ENV NODE_ENV=production
# A number, so that Kubernetes can see that it is not root.
USER 1000:1000
WORKDIR /tmp
EXPOSE 9464
ENTRYPOINT ["tini", "-s", "--", "node", "/app/bin/secant.js"]
CMD ["--help"]
