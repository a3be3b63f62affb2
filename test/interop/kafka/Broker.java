import java.io.OutputStream;
import java.util.Map;
import javax.security.auth.callback.*;
import kafka.server.KafkaConfig;
import kafka.server.KafkaRaftServer;
import kafka.tools.StorageTool;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.common.security.oauthbearer.OAuthBearerExtensionsValidatorCallback;
import org.apache.kafka.common.security.oauthbearer.internals.unsecured.OAuthBearerUnsecuredValidatorCallbackHandler;
import org.apache.kafka.common.utils.Time;
import org.apache.kafka.common.utils.Utils;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Formats a broker's storage if it is new, and runs the broker until the input ends. */
public class Broker {
  public static void main(String[] args) throws Exception {
    try {
      String[] format = {"format", "--ignore-formatted", "-t", "bWlsbHJhY2UtY2x1c3Rlcg", "-c", args[0]};
      if (StorageTool.execute(format, System.err) != 0) return;
      new KafkaRaftServer(KafkaConfig.fromProps(Utils.loadProps(args[0]), false), Time.SYSTEM).startup();
      System.out.println("ready");
      System.in.transferTo(OutputStream.nullOutputStream());
    } catch (Throwable error) {
      error.printStackTrace();
    } finally {
      Runtime.getRuntime().halt(1);
    }
  }

  /** Confluent Cloud's least segment size for every topic, and stricter rules for those whose names ask for them. */
  public static class Policy implements CreateTopicPolicy {
    public void validate(RequestMetadata request) {
      String bytes = request.configs().get("segment.bytes");
      if (bytes != null && Long.parseLong(bytes) < 50 << 20)
        throw new PolicyViolationException("segment.bytes is under 50 MiB");
      if (request.topic().startsWith("untuned") && request.configs().size() > 1)
        throw new PolicyViolationException("only cleanup.policy may be set");
      if (request.topic().startsWith("forbidden")) throw new PolicyViolationException("ask the platform team");
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
  }

  /** The user `tenant` must name its cluster and its pool in SASL extensions. */
  public static class Tokens extends OAuthBearerUnsecuredValidatorCallbackHandler {
    public void handle(Callback[] callbacks) throws UnsupportedCallbackException {
      super.handle(callbacks);
      for (Callback callback : callbacks) {
        if (!(callback instanceof OAuthBearerExtensionsValidatorCallback check)) continue;
        var given = check.inputExtensions().map();
        if (check.token().principalName().equals("tenant") && !given.equals(Map.of("logicalCluster", "lkc-1", "identityPoolId", "pool-2")))
          check.error("logicalCluster", "no such cluster as " + given.get("logicalCluster"));
      }
    }
  }
}
