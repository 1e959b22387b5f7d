# Run `make build` first: dist/ is bundled on the host and needs no node_modules.
ARG BASE_IMAGE=node:24-slim
ARG COMPILER_IMAGE=gcc:14

FROM ${COMPILER_IMAGE} AS launcher
COPY launcher/launcher.c /launcher.c
# Static, because it runs inside the user's server image.
RUN ["cc", "-static", "-Os", "-s", "-Wall", "-Wextra", "-Werror", "-o", "/launcher", "/launcher.c"]

FROM ${BASE_IMAGE}
COPY --from=launcher /launcher /app/launcher
COPY dist/ /app/dist/
# Numeric, so that the kubelet can verify runAsNonRoot.
USER 65532:65532
ENTRYPOINT ["node", "/app/dist/toolsieve.js"]
