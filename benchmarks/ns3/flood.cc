// The flood of node/routing/flood.py in ns-3, over 802.11g broadcast with no IP stack.
//
// Standard input has the number of devices, each one's "x y", and each flood's "source
// destination". Standard output gets one JSON line for the set-up and one for each flood, with the
// CPU time so far. --trace writes the frames as `citymesh simulate --trace` does.

#include <ns3/command-line.h>
#include <ns3/constant-position-mobility-model.h>
#include <ns3/double.h>
#include <ns3/multi-model-spectrum-channel.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/simulator.h>
#include <ns3/single-model-spectrum-channel.h>
#include <ns3/spectrum-wifi-helper.h>
#include <ns3/string.h>
#include <ns3/wifi-net-device.h>
#include <ns3/yans-wifi-channel.h>
#include <ns3/yans-wifi-helper.h>
#include <ns3/yans-wifi-phy.h>

#include <cstdlib>
#include <ctime>
#include <fstream>
#include <iomanip>
#include <iostream>

using namespace ns3;

namespace
{

constexpr uint32_t IP_AND_UDP_BYTES = 28; // ns-3 adds the LLC and 802.11 headers itself.
constexpr uint16_t EXPERIMENTAL_ETHERTYPE = 0x88b5;
constexpr double MINIMUM_RSSI_DBM = -101; // The default, -82, ends all reception at 51 m.

// benchmarks/ns3/program.py gives every one of these, and says why.
struct Options
{
    std::string channel;
    std::string trace;
    uint32_t frameBytes = 0;
    uint32_t megabits = 0;
    uint64_t seed = 0;
    double powerDbm = 0;
    double detectionDb = 0;
    double maxLossDb = 0;
    double jitterS = 0;
    double driverDelayS = 0;
    double sureRangeM = 0;
    double maxRangeM = 0;
    bool disc = false;
};

// What a device has done in the present flood, in which it sends at most one frame.
struct Part
{
    bool hasPacket = false;
    double startS = -1;
    double endS = -1;
    std::vector<uint32_t> heardBy;
};

double
CpuSeconds()
{
    return static_cast<double>(std::clock()) / CLOCKS_PER_SEC;
}

Ptr<MobilityModel>
Place(const NodeContainer& nodes, uint32_t device)
{
    return nodes.Get(device)->GetObject<MobilityModel>();
}

Ptr<WifiPhy>
Phy(const NetDeviceContainer& radios, uint32_t device)
{
    return DynamicCast<WifiNetDevice>(radios.Get(device))->GetPhy();
}

Ptr<PropagationLossModel>
PathLoss(const Options& options)
{
    if (options.disc)
    {
        return CreateObjectWithAttributes<RangePropagationLossModel>(
            "MaxRange", DoubleValue(options.maxRangeM));
    }
    return CreateObject<LogDistancePropagationLossModel>();
}

// The first whole metre at which the loss is greater.
double
CutOffM(Ptr<PropagationLossModel> loss, double maxLossDb)
{
    auto here = CreateObject<ConstantPositionMobilityModel>();
    auto there = CreateObject<ConstantPositionMobilityModel>();
    while (-loss->CalcRxPower(0, here, there) <= maxLossDb)
    {
        there->SetPosition(there->GetPosition() + Vector(1, 0, 0));
    }
    return there->GetPosition().x;
}

NetDeviceContainer
InstallWifi(const Options& options, WifiPhyHelper& phy, const NodeContainer& nodes)
{
    phy.Set("TxPowerStart", DoubleValue(options.powerDbm));
    phy.Set("TxPowerEnd", DoubleValue(options.powerDbm));
    phy.Set("RxSensitivity", DoubleValue(options.powerDbm - options.maxLossDb));
    phy.SetErrorRateModel("ns3::NistErrorRateModel");
    phy.SetPreambleDetectionModel("ns3::ThresholdPreambleDetectionModel",
                                  "MinimumRssi", DoubleValue(MINIMUM_RSSI_DBM),
                                  "Threshold", DoubleValue(options.detectionDb));
    StringValue mode("ErpOfdmRate" + std::to_string(options.megabits) + "Mbps");
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211g);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager",
                                 "DataMode", mode, "NonUnicastMode", mode);
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    return wifi.Install(phy, mac, nodes);
}

NetDeviceContainer
OnSpectrum(const Options& options, const NodeContainer& nodes, Ptr<SpectrumChannel> channel)
{
    channel->SetAttribute("MaxLossDb", DoubleValue(options.maxLossDb));
    channel->AddPropagationLossModel(PathLoss(options));
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    SpectrumWifiPhyHelper phy;
    phy.SetChannel(channel);
    return InstallWifi(options, phy, nodes);
}

// A shared channel visits every device for every frame. With `listed`, each device sends on a
// channel of its own instead, which lists only the devices within --maxLossDb of it.
NetDeviceContainer
OnYans(const Options& options, const NodeContainer& nodes, bool listed)
{
    auto loss = PathLoss(options);
    auto delay = CreateObject<ConstantSpeedPropagationDelayModel>();
    auto newChannel = [&] {
        auto channel = CreateObject<YansWifiChannel>();
        channel->SetPropagationLossModel(loss);
        channel->SetPropagationDelayModel(delay);
        return channel;
    };
    YansWifiPhyHelper phy;
    phy.SetChannel(newChannel());
    auto radios = InstallWifi(options, phy, nodes);
    if (!listed)
    {
        return radios;
    }
    const double cutOffM = CutOffM(loss, options.maxLossDb);
    std::vector<Vector> places;
    for (uint32_t device = 0; device < nodes.GetN(); ++device)
    {
        places.push_back(Place(nodes, device)->GetPosition());
    }
    for (uint32_t sender = 0; sender < places.size(); ++sender)
    {
        auto channel = newChannel();
        DynamicCast<YansWifiPhy>(Phy(radios, sender))->SetChannel(channel);
        for (uint32_t other = 0; other < places.size(); ++other)
        {
            double east = places[other].x - places[sender].x;
            double north = places[other].y - places[sender].y;
            if (other != sender && east * east + north * north < cutOffM * cutOffM)
            {
                channel->Add(DynamicCast<YansWifiPhy>(Phy(radios, other)));
            }
        }
    }
    return radios;
}

NetDeviceContainer
InstallRadios(const Options& options, const NodeContainer& nodes)
{
    if (options.channel == "single")
    {
        return OnSpectrum(options, nodes, CreateObject<SingleModelSpectrumChannel>());
    }
    if (options.channel == "multi")
    {
        return OnSpectrum(options, nodes, CreateObject<MultiModelSpectrumChannel>());
    }
    return OnYans(options, nodes, options.channel == "listed");
}

class Flood
{
  public:
    Flood(const Options& options, const NodeContainer& nodes)
        : m_options(options),
          m_nodes(nodes),
          m_radios(InstallRadios(options, nodes))
    {
        for (uint32_t device = 0; device < nodes.GetN(); ++device)
        {
            m_radios.Get(device)->SetReceiveCallback(MakeCallback(&Flood::Hear, this));
            auto phy = Phy(m_radios, device);
            phy->TraceConnectWithoutContext("PhyTxBegin", MakeCallback(&Flood::Began, this));
            phy->TraceConnectWithoutContext("PhyTxEnd", MakeCallback(&Flood::Ended, this));
        }
    }

    // Until the air is quiet. The destination keeps the packet, and does not repeat it.
    const std::vector<Part>& Run(uint32_t source, uint32_t destination)
    {
        m_parts.assign(m_nodes.GetN(), {});
        m_parts.at(source).hasPacket = m_parts.at(destination).hasPacket = true;
        SendAfter(source, 0);
        Simulator::Run();
        return m_parts;
    }

  private:
    void SendAfter(uint32_t device, double delayS)
    {
        auto delay = Seconds(delayS + m_options.driverDelayS);
        Simulator::ScheduleWithContext(device, delay, &Flood::Send, this, device);
    }

    void Send(uint32_t device)
    {
        auto packet = Create<Packet>(reinterpret_cast<const uint8_t*>(&device), sizeof device);
        packet->AddPaddingAtEnd(m_options.frameBytes + IP_AND_UDP_BYTES - sizeof device);
        auto radio = m_radios.Get(device);
        radio->Send(packet, radio->GetBroadcast(), EXPERIMENTAL_ETHERTYPE);
    }

    void Began(Ptr<const Packet>, double)
    {
        m_parts.at(Simulator::GetContext()).startS = Simulator::Now().GetSeconds();
    }

    void Ended(Ptr<const Packet>)
    {
        m_parts.at(Simulator::GetContext()).endS = Simulator::Now().GetSeconds();
    }

    bool Hear(Ptr<NetDevice> radio, Ptr<const Packet> packet, uint16_t, const Address&)
    {
        uint32_t sender;
        uint32_t device = radio->GetNode()->GetId();
        packet->CopyData(reinterpret_cast<uint8_t*>(&sender), sizeof sender);
        // The disc has a sharp edge, so the emulator's fall from one range to the other is drawn.
        if (m_options.disc && Place(m_nodes, sender)->GetDistanceFrom(Place(m_nodes, device)) >
                                  m_random->GetValue(m_options.sureRangeM, m_options.maxRangeM))
        {
            return true;
        }
        m_parts[sender].heardBy.push_back(device);
        if (!m_parts[device].hasPacket)
        {
            m_parts[device].hasPacket = true;
            SendAfter(device, m_random->GetValue(0, m_options.jitterS));
        }
        return true;
    }

    const Options m_options;
    const NodeContainer m_nodes;
    const NetDeviceContainer m_radios;
    const Ptr<UniformRandomVariable> m_random = CreateObject<UniformRandomVariable>();
    std::vector<Part> m_parts;
};

void
WriteFrame(std::ostream& trace, uint32_t packet, uint32_t device, const Part& part)
{
    trace << R"({"event": "frame", "t": )" << part.endS << R"(, "start": )" << part.startS
          << R"(, "packet": )" << packet << R"(, "device": )" << device << R"(, "heard_by": [)";
    for (size_t index = 0; index < part.heardBy.size(); ++index)
    {
        trace << (index ? ", " : "") << part.heardBy[index];
    }
    trace << "]}\n";
}

void
Report(double cpuS, size_t frames, size_t receptions)
{
    std::cout << R"({"cpu_s": )" << cpuS << R"(, "frames": )" << frames << R"(, "receptions": )"
              << receptions << "}" << std::endl;
}

Options
Parse(int argc, char** argv)
{
    Options options;
    CommandLine line;
    line.AddValue("channel", "single or multi (spectrum), yans or listed", options.channel);
    line.AddValue("trace", "a file for the frames", options.trace);
    line.AddValue("frameBytes", "above UDP", options.frameBytes);
    line.AddValue("megabits", "the bit rate", options.megabits);
    line.AddValue("seed", "from 0", options.seed);
    line.AddValue("powerDbm", "of each sender", options.powerDbm);
    line.AddValue("detectionDb", "the SINR that a preamble needs", options.detectionDb);
    line.AddValue("maxLossDb", "a weaker signal is not even interference", options.maxLossDb);
    line.AddValue("jitterS", "the longest wait before a repeat", options.jitterS);
    line.AddValue("driverDelayS", "from a decision to the radio", options.driverDelayS);
    line.AddValue("sureRangeM", "for --disc", options.sureRangeM);
    line.AddValue("maxRangeM", "for --disc", options.maxRangeM);
    line.AddValue("disc", "full power within range, and none beyond", options.disc);
    line.Parse(argc, argv);
    return options;
}

NodeContainer
ReadNodes(std::istream& input)
{
    uint32_t count = 0;
    input >> count;
    NodeContainer nodes(count);
    for (uint32_t device = 0; device < count; ++device)
    {
        Vector position;
        input >> position.x >> position.y;
        auto place = CreateObject<ConstantPositionMobilityModel>();
        place->SetPosition(position);
        nodes.Get(device)->AggregateObject(place);
    }
    return nodes;
}

} // namespace

int
main(int argc, char** argv)
{
    const double startedS = CpuSeconds();
    const Options options = Parse(argc, argv);
    RngSeedManager::SetRun(options.seed);
    Flood flood(options, ReadNodes(std::cin));
    std::ofstream trace(options.trace); // With no name, it stays closed.
    trace << std::fixed << std::setprecision(9);

    size_t frames = 0;
    size_t receptions = 0;
    Report(CpuSeconds() - startedS, frames, receptions);
    for (uint32_t packet = 0, source, destination; std::cin >> source >> destination; ++packet)
    {
        const auto& parts = flood.Run(source, destination);
        for (uint32_t device = 0; device < parts.size(); ++device)
        {
            if (parts[device].endS >= 0)
            {
                frames += 1;
                receptions += parts[device].heardBy.size();
                if (trace.is_open())
                {
                    WriteFrame(trace, packet, device, parts[device]);
                }
            }
        }
        Report(CpuSeconds() - startedS, frames, receptions);
    }
    trace.close();
    // Taking thousands of nodes apart is slow, and tells nothing.
    std::_Exit(options.trace.empty() || trace ? EXIT_SUCCESS : EXIT_FAILURE);
}
