"""Apache Kafka's jars, resolved once by Maven into the user's cache."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

KAFKA_VERSION = "4.1.2"

# Kafka brings no logging back end, and a broker that fails silently cannot be debugged.
POM = f"""\
<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>shiftwatch</groupId>
  <artifactId>test-broker</artifactId>
  <version>0</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId>
      <artifactId>kafka_2.13</artifactId>
      <version>{KAFKA_VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId>
      <artifactId>slf4j-simple</artifactId>
      <version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
"""
COPY_DEPENDENCIES = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"


class BrokerError(RuntimeError):
    """No broker could be had; the message says what to do."""


def cache_directory() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "shiftwatch"


def kafka_jars() -> Path:
    """Return the directory of jars. The first call blocks while Maven fetches them; raises BrokerError."""
    jars = cache_directory() / f"kafka-{KAFKA_VERSION}"
    if not jars.is_dir():
        _resolve_into(jars)
    return jars


def _resolve_into(jars: Path) -> None:
    maven = shutil.which("mvn")
    if maven is None:
        raise BrokerError("Maven is needed once, to fetch Apache Kafka's jars, and `mvn` is not on PATH.")
    jars.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=jars.parent) as work:
        Path(work, "pom.xml").write_text(POM)
        command = [maven, "--batch-mode", "--quiet", COPY_DEPENDENCIES, "-DoutputDirectory=jars"]
        result = subprocess.run(command, cwd=work, capture_output=True, text=True)
        if result.returncode:
            raise BrokerError(f"Maven could not fetch Apache Kafka:\n{result.stdout}{result.stderr}")
        try:
            Path(work, "jars").rename(jars)  # Atomic, so an interrupted download is never taken for a cache.
        except OSError:
            if not jars.is_dir():  # Otherwise another process got there first.
                raise
