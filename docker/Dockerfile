# From the repository's root: docker build --file docker/Dockerfile --tag fe_chaindamage .
ARG BASE=debian:13-slim
FROM ${BASE}

# Behind a proxy, the optional secrets apt-conf and certificates reach these two steps but not the image.
COPY requirements/debian.txt /opt/fe_chaindamage/requirements/
RUN --mount=type=secret,id=apt-conf,mode=0444 \
    if [ -s /run/secrets/apt-conf ]; then export APT_CONFIG=/run/secrets/apt-conf; fi \
    && apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        python3-venv python3-dev $(cat /opt/fe_chaindamage/requirements/debian.txt) \
    && apt-get clean && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 chaindamage \
    && install --directory --owner chaindamage /data /opt/cache

ENV PATH=/opt/venv/bin:/usr/local/bin:/usr/bin:/bin OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
COPY requirements/build.txt requirements/test.txt /opt/fe_chaindamage/requirements/
RUN --mount=type=secret,id=certificates \
    if [ -s /run/secrets/certificates ]; then export PIP_CERT=/run/secrets/certificates; fi \
    && python3 -m venv /opt/venv \
    && for group in build test; do \
        pip install --quiet --no-cache-dir --no-deps --no-build-isolation --require-hashes \
            --requirement /opt/fe_chaindamage/requirements/$group.txt || exit 1; \
    done

# Installed in place, so that the tests and demos in the image see the very code that runs.
COPY . /opt/fe_chaindamage
RUN chmod -R a+rX /opt/fe_chaindamage \
    && pip install --quiet --no-cache-dir --no-deps --no-build-isolation --editable /opt/fe_chaindamage \
    && python -m compileall -q /opt/fe_chaindamage/fe_chaindamage

# Both caches are safe on another CPU: FFCx compiles for plain x86-64, and Numba files each kernel under
# the CPU's name and features, so it compiles again where they differ.
USER chaindamage
RUN export XDG_CACHE_HOME=/opt/cache NUMBA_CACHE_DIR=/opt/cache/numba \
    && chaindamage doctor \
    && for network in eight-chain micro-sphere; do \
        chaindamage demo notched-strip --network $network --length 0.2 --mesh-size 0.1 --stretch 1.01 \
            --output /tmp/warm --overwrite || exit 1; \
    done \
    && rm -r /tmp/warm \
    && cat /proc/sys/kernel/random/uuid > /opt/cache/build \
    && chmod -R a+rX /opt/cache

WORKDIR /data
ENTRYPOINT ["/opt/fe_chaindamage/docker/entrypoint.sh"]
