# Worker processes on this machine, each with a memory limit. They listen on 127.0.0.1 only.
version: 1
kind: local
workers: 2
threads: 1
memory: 2GB
