import org.apache.kafka.common.utils.Utils;
import org.apache.kafka.tools.ConsoleProducer;

/**
 * Kafka's console producer, given only a file of properties and a topic. The producer insists on the
 * broker's address as a flag, so that is taken from the file, by Kafka's own reader.
 */
public class Produce {
    public static void main(String[] args) throws Exception {
        String file = args[0];
        String topic = args[1];
        String servers = Utils.loadProps(file).getProperty("bootstrap.servers");
        if (servers == null) {
            throw new IllegalArgumentException(file + " has no bootstrap.servers");
        }
        ConsoleProducer.main(
                new String[] {"--sync", "--producer.config", file, "--bootstrap-server", servers, "--topic", topic});
    }
}
