import java.io.File;
import java.io.OutputStream;
import java.net.InetSocketAddress;
import kafka.server.KafkaServerStartable;
import org.apache.kafka.common.utils.Utils;
import org.apache.zookeeper.server.ServerCnxnFactory;
import org.apache.zookeeper.server.ZooKeeperServer;

/** Runs ZooKeeper and an old broker, until the input ends. */
public class Broker {
  public static void main(String[] args) throws Exception {
    try {
      var settings = Utils.loadProps(args[0]);
      var folder = new File(new File(args[0]).getParentFile(), "zookeeper");
      var address = settings.getProperty("zookeeper.connect").split(":");
      ServerCnxnFactory.createFactory(new InetSocketAddress(address[0], Integer.parseInt(address[1])), 10)
          .startup(new ZooKeeperServer(folder, folder, 3000));
      KafkaServerStartable.fromProps(settings).startup();
      System.out.println("ready");
      System.in.transferTo(OutputStream.nullOutputStream());
    } catch (Throwable error) {
      error.printStackTrace();
    } finally {
      Runtime.getRuntime().halt(1);
    }
  }
}
