import com.fasterxml.jackson.databind.ObjectMapper;
import java.time.Duration;
import java.util.*;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.*;

/** A second opinion from Kafka's own client. Usage: BROKERS read TOPIC | BROKERS write TOPIC COMPRESSION KEY... */
public class JavaClient {
  static final ObjectMapper JSON = new ObjectMapper();

  public static void main(String[] args) throws Exception {
    var config = new HashMap<String, Object>(Map.of("bootstrap.servers", args[0]));
    if (args[1].equals("read")) read(config, args[2]);
    else write(config, args[2], args[3], Arrays.copyOfRange(args, 4, args.length));
  }

  /** Prints each record, with bytes in base64. */
  static void read(Map<String, Object> config, String topic) throws Exception {
    try (var consumer = new KafkaConsumer<>(config, new ByteArrayDeserializer(), new ByteArrayDeserializer())) {
      for (var info : consumer.partitionsFor(topic)) {
        var partition = new TopicPartition(topic, info.partition());
        consumer.assign(List.of(partition));
        consumer.seekToBeginning(List.of(partition));
        long end = consumer.endOffsets(List.of(partition)).get(partition);
        while (consumer.position(partition) < end) {
          for (var record : consumer.poll(Duration.ofMillis(100))) {
            var headers = new ArrayList<Object>();
            record.headers().forEach(header -> headers.add(Arrays.asList(header.key(), header.value())));
            var line = new HashMap<String, Object>(Map.of("timestamp", record.timestamp(), "headers", headers));
            line.put("key", record.key());
            line.put("value", record.value());
            System.out.println(JSON.writeValueAsString(line));
          }
        }
      }
    }
  }

  /** Writes a record for each key, whose value is the key 2,000 times over, and prints the partition that it got. */
  static void write(Map<String, Object> config, String topic, String compressions, String[] keys) throws Exception {
    for (var compression : compressions.split(",")) {
      config.put("compression.type", compression);
      config.put("batch.size", 1_000_000);
      config.put("linger.ms", 10_000);
      try (var producer = new KafkaProducer<>(config, new StringSerializer(), new StringSerializer())) {
        var sent = Arrays.stream(keys).map(key -> producer.send(new ProducerRecord<>(topic, key, key.repeat(2000)))).toList();
        producer.flush();
        for (var future : sent) System.out.println(future.get().partition());
      }
    }
  }
}
