"""What an operator, or the broker's retention, does to a deployment behind its workers' backs."""

from contextlib import suppress

from confluent_kafka import ConsumerGroupTopicPartitions, KafkaException, TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource, NewPartitions

from tests.support.processes import PATIENCE, wait_until


def move_offset(deployment, offset):
    request = ConsumerGroupTopicPartitions(deployment.name, [TopicPartition(deployment.input, 0, offset)])
    _once_the_group_is_empty(lambda: deployment.admin.alter_consumer_group_offsets([request]))
    assert deployment.committed() == {0: offset}


def delete_group(deployment):
    _once_the_group_is_empty(lambda: deployment.admin.delete_consumer_groups([deployment.name]))


def delete_input_before(deployment, offset):
    _await(deployment.admin.delete_records([TopicPartition(deployment.input, 0, offset)]))


def grow_topic(deployment, topic, partitions):
    _await(deployment.admin.create_partitions([NewPartitions(topic, partitions)]))
    wait_until(lambda: deployment.has_leaders(topic, partitions), "the new partitions")


def delete_topic(deployment, topic):
    _await(deployment.admin.delete_topics([topic]))
    wait_until(lambda: topic not in deployment.admin.list_topics(timeout=PATIENCE).topics, "the deletion")


def configure_topic(deployment, topic, config):
    entries = [ConfigEntry(*entry, incremental_operation=AlterConfigOpType.SET) for entry in config.items()]
    resource = ConfigResource("topic", topic, incremental_configs=entries)
    _await(deployment.admin.incremental_alter_configs([resource]))


def _once_the_group_is_empty(request):
    def accepted():
        with suppress(KafkaException):
            return not any(
                each.error for answer in _await(request()) if answer for each in answer.topic_partitions
            )

    wait_until(accepted, "the group to be empty")


def _await(futures):
    return [future.result(PATIENCE) for future in futures.values()]
