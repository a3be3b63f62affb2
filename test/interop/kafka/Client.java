import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.*;
import java.io.*;
import java.nio.file.*;
import java.time.Duration;
import java.util.*;
import java.util.concurrent.Future;
import org.apache.kafka.clients.admin.*;
import org.apache.kafka.clients.consumer.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.*;
import org.apache.kafka.common.config.ConfigResource;
import org.apache.kafka.common.serialization.*;

/** Kafka's Java client, driven by lines of JSON. Each gets the answer {"result": …} or {"error": …}. */
public class Client {
  static final ObjectMapper JSON = new ObjectMapper();
  static final Map<String, KafkaProducer<String, String>> producers = new HashMap<>();
  static String servers;
  static Admin admin;

  public static void main(String[] args) throws Exception {
    servers = args[0];
    admin = Admin.create(settings(JSON.createObjectNode()));
    var input = new BufferedReader(new InputStreamReader(System.in, UTF_8));
    var output = new PrintStream(System.out, true, UTF_8);
    for (String line; (line = input.readLine()) != null; ) {
      Map<String, Object> answer = new HashMap<>();
      try {
        answer.put("result", serve(JSON.readTree(line)));
      } catch (Exception error) {
        answer.put("error", error.toString());
      }
      output.println(JSON.writeValueAsString(answer));
    }
    Runtime.getRuntime().halt(0);
  }

  static Object serve(JsonNode call) throws Exception {
    String topic = call.path("topic").asText();
    int partitions = call.path("partitions").asInt(1);
    switch (call.get("do").asText()) {
      case "create" -> {
        List<Integer> brokers = new ArrayList<>();
        call.path("on").forEach(id -> brokers.add(id.asInt()));
        var wanted = brokers.isEmpty()
            ? new NewTopic(topic, partitions, (short) call.path("replicas").asInt(1))
            : new NewTopic(topic, Map.of(0, brokers));
        admin.createTopics(List.of(wanted.configs(strings(call.path("config"))))).all().get();
        awaitLeaders(topic, partitions);
      }
      case "grow" -> {
        admin.createPartitions(Map.of(topic, NewPartitions.increaseTo(partitions))).all().get();
        awaitLeaders(topic, partitions);
      }
      case "configure" -> {
        List<AlterConfigOp> changes = new ArrayList<>();
        strings(call.path("config")).forEach((name, value) ->
            changes.add(new AlterConfigOp(new ConfigEntry(name, value), AlterConfigOp.OpType.SET)));
        admin.incrementalAlterConfigs(Map.of(new ConfigResource(ConfigResource.Type.TOPIC, topic), changes)).all().get();
      }
      case "delete" -> admin.deleteTopics(List.of(topic)).all().get();
      case "topicId" -> {
        var id = admin.describeTopics(List.of(topic)).allTopicNames().get().get(topic).topicId();
        return new UUID(id.getMostSignificantBits(), id.getLeastSignificantBits()).toString();
      }
      case "inSync" -> {
        var partition = admin.describeTopics(List.of(topic)).allTopicNames().get().get(topic).partitions().get(0);
        return partition.leader() == null ? List.of() : partition.isr().stream().map(Node::id).sorted().toList();
      }
      case "settings" -> {
        var resource = new ConfigResource(ConfigResource.Type.TOPIC, topic);
        Map<String, String> own = new HashMap<>();
        for (var entry : admin.describeConfigs(List.of(resource)).all().get().get(resource).entries())
          if (entry.source() == ConfigEntry.ConfigSource.DYNAMIC_TOPIC_CONFIG) own.put(entry.name(), entry.value());
        return own;
      }
      case "trim" -> {
        var before = RecordsToDelete.beforeOffset(call.get("before").asLong());
        admin.deleteRecords(Map.of(new TopicPartition(topic, 0), before)).all().get();
      }
      case "addUser" -> {
        var info = new ScramCredentialInfo(ScramMechanism.fromMechanismName(call.get("mechanism").asText()), 4096);
        var user = new UserScramCredentialUpsertion(call.get("username").asText(), info, call.get("password").asText());
        admin.alterUserScramCredentials(List.of(user)).all().get();
      }
      case "join" -> {
        var member = new KafkaConsumer<>(settings(call), new StringDeserializer(), new StringDeserializer());
        member.subscribe(List.of(topic));
        while (member.assignment().isEmpty()) member.poll(Duration.ofMillis(20));
      }
      case "offsets" -> {
        Map<String, Long> offsets = new HashMap<>();
        var found = admin.listConsumerGroupOffsets(call.get("group").asText()).partitionsToOffsetAndMetadata();
        found.get().forEach((partition, at) -> offsets.put(partition.toString(), at.offset()));
        return offsets;
      }
      case "produce" -> {
        return produce(topic, call);
      }
      case "produceFile" -> {
        try (var producer = producer(call)) {
          int n = 0;
          for (String line : Files.readAllLines(Path.of(call.get("file").asText())))
            producer.send(new ProducerRecord<>(topic, n++ % partitions, null, line));
        }
      }
      case "consume" -> {
        return consume(topic, call);
      }
      default -> throw new IllegalArgumentException(call.toString());
    }
    return null;
  }

  static void awaitLeaders(String topic, int partitions) throws Exception {
    Map<TopicPartition, OffsetSpec> all = new HashMap<>();
    for (int i = 0; i < partitions; i++) all.put(new TopicPartition(topic, i), OffsetSpec.latest());
    for (int attempt = 0; ; attempt++) {
      try {
        admin.listOffsets(all).all().get();
        return;
      } catch (Exception error) {
        if (attempt == 200) throw error;
        Thread.sleep(25);
      }
    }
  }

  /** With a transactional.id, `end` is commit or abort, or is left out to keep the transaction open. */
  static List<Integer> produce(String topic, JsonNode call) throws Exception {
    String id = call.path("config").path("transactional.id").textValue();
    var producer = producers.remove(id);
    if (producer == null) {
      producer = producer(call);
      if (id != null) {
        producer.initTransactions();
        producer.beginTransaction();
      }
    }
    List<Future<RecordMetadata>> sent = new ArrayList<>();
    for (JsonNode each : call.path("records")) {
      Integer partition = each.has("partition") ? each.get("partition").asInt() : null;
      Long timestamp = each.has("timestamp") ? each.get("timestamp").asLong() : null;
      var record = new ProducerRecord<>(topic, partition, timestamp, each.path("key").textValue(), each.path("value").textValue());
      strings(each.path("headers")).forEach((name, value) -> record.headers().add(name, value.getBytes(UTF_8)));
      sent.add(producer.send(record));
    }
    producer.flush();
    List<Integer> partitions = new ArrayList<>();
    for (var each : sent) partitions.add(each.get().partition());
    if (id == null) {
      producer.close();
      return partitions;
    }
    if (call.has("end")) {
      if (call.get("end").asText().equals("commit")) producer.commitTransaction();
      else producer.abortTransaction();
      producer.beginTransaction();
    }
    producers.put(id, producer);
    return partitions;
  }

  /** Everything up to the end that the topic has now, once no transaction before that end is open. */
  static List<Object> consume(String topic, JsonNode call) throws Exception {
    var settings = settings(call);
    settings.putIfAbsent("isolation.level", "read_committed");
    settings.put("fetch.max.wait.ms", "20");
    settings.put("allow.auto.create.topics", "false");
    try (var consumer = new KafkaConsumer<>(settings, new StringDeserializer(), new StringDeserializer())) {
      var all = consumer.partitionsFor(topic).stream().map(info -> new TopicPartition(topic, info.partition())).toList();
      Map<TopicPartition, Long> ends;
      settings.put("isolation.level", "read_uncommitted");
      try (var other = new KafkaConsumer<>(settings, new StringDeserializer(), new StringDeserializer())) {
        ends = other.endOffsets(all);
      }
      consumer.assign(all);
      consumer.seekToBeginning(all);
      List<Object> records = new ArrayList<>();
      while (all.stream().anyMatch(each -> consumer.position(each) < ends.get(each))) {
        for (var record : consumer.poll(Duration.ofMillis(20))) {
          Map<String, Object> plain = new HashMap<>(), headers = new HashMap<>();
          for (var header : record.headers()) headers.put(header.key(), new String(header.value(), UTF_8));
          plain.put("key", record.key());
          plain.put("value", record.value());
          plain.put("headers", headers);
          plain.put("timestamp", record.timestamp());
          plain.put("position", Map.of("topic", topic, "partition", record.partition(), "offset", record.offset()));
          records.add(plain);
        }
      }
      return records;
    }
  }

  static KafkaProducer<String, String> producer(JsonNode call) {
    return new KafkaProducer<>(settings(call), new StringSerializer(), new StringSerializer());
  }

  static Map<String, Object> settings(JsonNode call) {
    Map<String, Object> settings = new HashMap<>(strings(call.path("config")));
    settings.put("bootstrap.servers", servers);
    settings.put("retry.backoff.ms", "20");
    settings.put("enable.metrics.push", "false");
    return settings;
  }

  static Map<String, String> strings(JsonNode object) {
    Map<String, String> strings = new LinkedHashMap<>();
    object.fieldNames().forEachRemaining(name -> strings.put(name, object.get(name).asText()));
    return strings;
  }
}
