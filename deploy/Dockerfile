# One image for the scheduler, the workers and the command. From the repository's root:
#
#     docker build -f deploy/Dockerfile -t polxr .
FROM python:3.12-slim

# rasterio's wheels link to the system's expat.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md /src/
COPY polxr /src/polxr
RUN pip install --no-cache-dir "/src[s3]" && rm -rf /src

RUN useradd --create-home --uid 1000 polxr
USER 1000
ENV OPENBLAS_NUM_THREADS=1 POLXR_CACHE_DIR=/tmp/polxr-kernels
WORKDIR /home/polxr

# No entry point: the Dask operator gives whole commands as arguments.
CMD ["polxr", "--help"]
