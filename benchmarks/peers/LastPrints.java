import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.OffsetDateTime;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.processor.api.Processor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/** Kafka Streams on one thread: checks each print, and keeps the last in memory, with a changelog. */
public class LastPrints implements Processor<byte[], byte[], Void, Void> {
    private static final ObjectMapper JSON = new ObjectMapper();
    private static long warmUp, total, handled;

    private ProcessorContext<Void, Void> context;
    private KeyValueStore<String, byte[]> last;

    /** The arguments are those of task.py. */
    public static void main(String[] arguments) {
        String prefix = arguments[1];
        warmUp = Long.parseLong(arguments[3]);
        total = Long.parseLong(arguments[4]);
        Properties settings = new Properties();
        settings.put(StreamsConfig.BOOTSTRAP_SERVERS_CONFIG, arguments[0]);
        settings.put(StreamsConfig.APPLICATION_ID_CONFIG, prefix + "-peer");
        settings.put(StreamsConfig.STATE_DIR_CONFIG, arguments[5]);
        settings.put(StreamsConfig.STATESTORE_CACHE_MAX_BYTES_CONFIG, 256L << 20);
        var bytes = Serdes.ByteArray().deserializer();
        var store = Stores.keyValueStoreBuilder(
                Stores.inMemoryKeyValueStore("last"), Serdes.String(), Serdes.ByteArray());
        Topology topology = new Topology()
                .addSource("prints", bytes, bytes, prefix + ".trades", prefix + ".quotes")
                .addProcessor("keep", LastPrints::new, "prints")
                .addStateStore(store.withCachingEnabled(), "keep");
        new KafkaStreams(topology, settings).start();
    }

    @Override
    public void init(ProcessorContext<Void, Void> context) {
        this.context = context;
        last = context.getStateStore("last");
    }

    @Override
    public void process(Record<byte[], byte[]> record) {
        JsonNode print = parsed(record.value());
        String type = print.path("type").asText(), instrument = print.path("instrument").asText();
        OffsetDateTime.parse(print.path("time").asText());
        boolean hasTerms = switch (type) {
            case "trade" -> print.path("price").asDouble() > 0 && print.path("quantity").asLong() > 0;
            case "quote" -> print.path("bid").isNumber() && print.path("ask").isNumber();
            default -> print.has("cancels");
        };
        if (!hasTerms || instrument.isEmpty() || !print.path("seq").isIntegralNumber()) {
            throw new IllegalArgumentException(print.toString());
        }
        if (!type.equals("trade_cancel")) {
            last.put(type + " " + instrument, record.value());
        }
        if (++handled == warmUp || handled == total) {
            context.commit(); // at once, without waiting for the interval
            System.out.println(handled == total ? "handled" : "warmed up");
        }
    }

    private static JsonNode parsed(byte[] line) {
        try {
            return JSON.readTree(line);
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }
}
