PORT ?= 9092

.PHONY: broker
broker:
	.venv/bin/python -m tests.support.broker $(PORT)
