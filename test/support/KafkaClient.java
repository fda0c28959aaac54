import java.io.*;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.*;
import org.apache.kafka.clients.admin.*;
import org.apache.kafka.clients.consumer.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.*;

/** Kafka's own Java clients as the tests' oracle. It takes commands of tab-separated words; "done" ends each answer. */
public class KafkaClient {
  static final Map<String, KafkaProducer<byte[], byte[]>> producers = new HashMap<>();
  static final PrintStream out = new PrintStream(new BufferedOutputStream(System.out), false, StandardCharsets.UTF_8);
  static String broker;
  static Admin admin;

  public static void main(String[] args) throws Exception {
    broker = args[0];
    admin = Admin.create(Map.of("bootstrap.servers", broker));
    BufferedReader in = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line; (line = in.readLine()) != null; out.flush()) {
      try {
        run(line.split("\t", -1));
        out.println("done");
      } catch (Exception error) {
        out.println("failed " + error.toString().replace('\n', ' '));
      }
    }
    System.exit(0);
  }

  static void run(String[] words) throws Exception {
    String name = words[1];
    switch (words[0]) {
      case "create" -> {
        Map<String, String> configs = new HashMap<>();
        for (int i = 3; i < words.length; i += 2) configs.put(words[i], words[i + 1]);
        admin.createTopics(List.of(new NewTopic(name, Integer.parseInt(words[2]), (short) 1).configs(configs))).all().get();
      }
      case "replicate" -> admin.createTopics(List.of(new NewTopic(name, Map.of(0, List.of(1, 2), 1, List.of(2, 1))))).all().get();
      case "grow" -> admin.createPartitions(Map.of(name, NewPartitions.increaseTo(Integer.parseInt(words[2])))).all().get();
      case "expire" -> admin.deleteRecords(Map.of(new TopicPartition(name, 0), RecordsToDelete.beforeOffset(Long.parseLong(words[2])))).all().get();
      case "user" -> {
        var info = new ScramCredentialInfo(ScramMechanism.fromMechanismName(words[3]), 4096);
        admin.alterUserScramCredentials(List.of(new UserScramCredentialUpsertion(name, info, words[2]))).all().get();
      }
      case "group" -> admin.listConsumerGroupOffsets(name).partitionsToOffsetAndMetadata().get().forEach((partition, at) -> out.println(partition + "\t" + at.offset()));
      case "begin" -> producer(name).beginTransaction();
      case "commit" -> producer(name).commitTransaction();
      case "abort" -> producer(name).abortTransaction();
      case "send" -> {
        for (int i = 3; i < words.length; i += 4) {
          Integer partition = words[i].equals("-") ? null : Integer.valueOf(words[i]);
          Long time = words[i + 1].equals("-") ? null : Long.valueOf(words[i + 1]);
          var record = new ProducerRecord<>(words[2], partition, time, decode(words[i + 2]), decode(words[i + 3]));
          record.headers().add("from", "java".getBytes());
          producer(name).send(record);
        }
        producer(name).flush();
      }
      case "consume" -> consume(name);
      default -> throw new IllegalArgumentException(words[0]);
    }
  }

  /** A producer is named for its compression, or else for its transactional id. */
  static KafkaProducer<byte[], byte[]> producer(String name) {
    return producers.computeIfAbsent(name, unused -> {
      boolean transactional = !List.of("none", "gzip", "snappy", "lz4", "zstd").contains(name);
      Map<String, Object> settings = Map.of("bootstrap.servers", broker, transactional ? "transactional.id" : "compression.type", name, "batch.size", 200_000, "linger.ms", 1000, "metadata.max.age.ms", 500);
      var producer = new KafkaProducer<>(settings, new ByteArraySerializer(), new ByteArraySerializer());
      if (transactional) producer.initTransactions();
      return producer;
    });
  }

  static void consume(String topic) {
    Map<String, Object> settings = Map.of("bootstrap.servers", broker, "isolation.level", "read_committed", "fetch.max.wait.ms", 20);
    try (var consumer = new KafkaConsumer<>(settings, new ByteArrayDeserializer(), new ByteArrayDeserializer())) {
      var partitions = consumer.partitionsFor(topic).stream().map(info -> new TopicPartition(topic, info.partition())).toList();
      consumer.assign(partitions);
      consumer.seekToBeginning(partitions);
      var ends = consumer.endOffsets(partitions);
      while (partitions.stream().anyMatch(partition -> consumer.position(partition) < ends.get(partition))) {
        for (var record : consumer.poll(Duration.ofMillis(50))) {
          out.println(record.partition() + "\t" + encode(record.key()) + "\t" + encode(record.value()));
        }
      }
    }
  }

  static byte[] decode(String word) {
    return word.equals("-") ? null : Base64.getDecoder().decode(word);
  }

  static String encode(byte[] bytes) {
    return bytes == null ? "-" : Base64.getEncoder().encodeToString(bytes);
  }
}
