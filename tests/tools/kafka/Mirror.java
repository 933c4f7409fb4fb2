import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ExecutionException;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.NewTopic;
import org.apache.kafka.clients.admin.OffsetSpec;
import org.apache.kafka.clients.admin.ScramCredentialInfo;
import org.apache.kafka.clients.admin.ScramMechanism;
import org.apache.kafka.clients.admin.UserScramCredentialAlteration;
import org.apache.kafka.clients.admin.UserScramCredentialDeletion;
import org.apache.kafka.clients.admin.UserScramCredentialUpsertion;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.acl.AccessControlEntry;
import org.apache.kafka.common.acl.AclBinding;
import org.apache.kafka.common.acl.AclBindingFilter;
import org.apache.kafka.common.acl.AclOperation;
import org.apache.kafka.common.acl.AclPermissionType;
import org.apache.kafka.common.errors.ResourceNotFoundException;
import org.apache.kafka.common.resource.PatternType;
import org.apache.kafka.common.resource.ResourcePattern;
import org.apache.kafka.common.resource.ResourceType;

/**
 * Administers a broker for a test, which cannot speak Kafka's protocol. Its arguments are the broker's
 * address, a loopback port to serve HTTP on, and the topics to create.
 *
 * <p>POST /access takes {"users": {name: password}, "acls": [WarpStream's ACLs]}, moves the broker
 * towards just those, and answers whether it had them already. GET /records/TOPIC counts its records.
 */
public class Mirror {
    private static final ScramMechanism MECHANISM = ScramMechanism.SCRAM_SHA_512;
    private static final int FEWEST_ITERATIONS = 4096;
    private static Admin admin;

    private interface Route {
        Object answer(HttpExchange exchange) throws Exception;
    }

    public static void main(String[] args) throws Exception {
        admin = Admin.create(Map.of("bootstrap.servers", args[0]));
        for (String topic : List.of(args).subList(2, args.length)) {
            admin.createTopics(List.of(new NewTopic(topic, 1, (short) 1))).all().get();
        }
        var address = new InetSocketAddress(InetAddress.getLoopbackAddress(), Integer.parseInt(args[1]));
        var server = HttpServer.create(address, 0);
        server.createContext("/access", exchange -> serve(exchange, Mirror::access));
        server.createContext("/records/", exchange -> serve(exchange, Mirror::records));
        server.start();
    }

    private static void serve(HttpExchange exchange, Route route) throws IOException {
        int status = 200;
        Object answer;
        try {
            answer = route.answer(exchange);
        } catch (Exception error) {
            status = 500;
            answer = error;
        }
        byte[] body = answer.toString().getBytes(StandardCharsets.UTF_8);
        exchange.sendResponseHeaders(status, body.length);
        exchange.getResponseBody().write(body);
        exchange.close();
    }

    private static long records(HttpExchange exchange) throws Exception {
        String topic = exchange.getRequestURI().getPath().substring("/records/".length());
        var partition = new TopicPartition(topic, 0);
        return admin.listOffsets(Map.of(partition, OffsetSpec.latest())).partitionResult(partition).get().offset();
    }

    private static boolean access(HttpExchange exchange) throws Exception {
        JsonNode wanted = new ObjectMapper().readTree(exchange.getRequestBody());
        boolean hadUsers = mirrorUsers(wanted.get("users"));
        boolean hadAcls = mirrorAcls(wanted.get("acls"));
        return hadUsers && hadAcls;
    }

    /** Names alone are compared, as a WarpStream credential never changes its password. */
    private static boolean mirrorUsers(JsonNode wanted) throws Exception {
        List<String> present = admin.describeUserScramCredentials().users().get();
        List<UserScramCredentialAlteration> changes = new ArrayList<>();
        for (var user : wanted.properties()) {
            if (!present.contains(user.getKey())) {
                var hashing = new ScramCredentialInfo(MECHANISM, FEWEST_ITERATIONS);
                changes.add(new UserScramCredentialUpsertion(user.getKey(), hashing, user.getValue().asText()));
            }
        }
        for (String name : present) {
            if (!wanted.has(name)) {
                changes.add(new UserScramCredentialDeletion(name, MECHANISM));
            }
        }
        try {
            admin.alterUserScramCredentials(changes).all().get();
        } catch (ExecutionException error) {
            // The broker's list lags its controller's, so it may name a user that the last call deleted.
            if (!(error.getCause() instanceof ResourceNotFoundException)) {
                throw error;
            }
        }
        return changes.isEmpty();
    }

    private static boolean mirrorAcls(JsonNode acls) throws Exception {
        Set<AclBinding> wanted = new HashSet<>();
        acls.forEach(acl -> wanted.add(binding(acl)));
        Set<AclBinding> present = new HashSet<>(admin.describeAcls(AclBindingFilter.ANY).values().get());
        var missing = wanted.stream().filter(acl -> !present.contains(acl)).toList();
        var stale = present.stream().filter(acl -> !wanted.contains(acl)).map(AclBinding::toFilter).toList();
        admin.createAcls(missing).all().get();
        admin.deleteAcls(stale).all().get();
        return wanted.equals(present);
    }

    /** WarpStream spells each choice as Kafka's enums do. */
    private static AclBinding binding(JsonNode acl) {
        var pattern = new ResourcePattern(
                ResourceType.valueOf(acl.get("resource_type").asText()),
                acl.get("resource_name").asText(),
                PatternType.valueOf(acl.get("pattern_type").asText()));
        var entry = new AccessControlEntry(
                acl.get("principal").asText(),
                acl.get("host").asText(),
                AclOperation.valueOf(acl.get("operation").asText()),
                AclPermissionType.valueOf(acl.get("permission_type").asText()));
        return new AclBinding(pattern, entry);
    }
}
