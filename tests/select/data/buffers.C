// Writes buffers.root, here with ROOT 6.32: root -l -b -q buffers.C
// Each map is saved with entries in its fill buffer, and again as "<name>_flushed" after ROOT has emptied that.
TRandom3 dice(1);
const double kEdges[] = {0.2, 0.5, 1, 3};

void fill(TH1 *map, int entries) {
  for (int i = 0; i < entries; i++) {
    double x = dice.Uniform(0, 3.5), y = dice.Uniform(-1.2, 1.2), z = dice.Uniform(-12, 12);
    double value = dice.Rndm(), w = dice.Uniform(0.5, 3);
    if (auto profile = dynamic_cast<TProfile3D *>(map)) profile->Fill(x, y, z, value, w);
    else if (auto profile = dynamic_cast<TProfile2D *>(map)) profile->Fill(x, y, value, w);
    else if (auto profile = dynamic_cast<TProfile *>(map)) profile->Fill(x, value, w);
    else if (auto three = dynamic_cast<TH3 *>(map)) three->Fill(x, y, z, w);
    else if (auto two = dynamic_cast<TH2 *>(map)) two->Fill(x, y, w);
    else map->Fill(x, w);
  }
}

void write(TH1 *map, int entries = 12) {
  map->SetBuffer(20);
  fill(map, entries);
  gFile->WriteTObject(map);
  map->BufferEmpty(1);
  gFile->WriteTObject(map, TString(map->GetName()) + "_flushed");
}

void buffers() {
  TFile file("buffers.root", "RECREATE", "", 109);
  TH1::AddDirectory(false);
  write(new TH1D("one", "", 3, kEdges));
  write(new TH1I("whole", "", 3, 0.2, 3));
  write(new TH2F("two", "", 3, kEdges, 2, -1, 1));
  write(new TH3D("three", "", 3, 0.2, 3, 2, -1, 1, 2, -10, 10));
  write(new TProfile("profile", "", 3, kEdges, 0.2, 0.9));
  write(new TProfile2D("profile2", "", 3, 0.2, 3, 2, -1, 1));
  write(new TProfile3D("profile3", "", 3, 0.2, 3, 2, -1, 1, 2, -10, 10));

  auto earlier = new TProfile("earlier", "", 3, kEdges);
  fill(earlier, 9);
  write(earlier);

  auto drawn = new TH2D("drawn", "", 3, kEdges, 2, -1, 1);
  drawn->SetBuffer(20);
  fill(drawn, 12);
  drawn->BufferEmpty(0);  // as drawing does: the entries are in the bins, and still in the buffer
  file.WriteTObject(drawn);
  drawn->BufferEmpty(1);
  file.WriteTObject(drawn, "drawn_flushed");

  TEfficiency ratio("ratio", "", 3, kEdges);
  ratio.SetUseWeightedEvents();
  ratio.SetStatisticOption(TEfficiency::kBUniform);
  TH1 *counts[] = {const_cast<TH1 *>(ratio.GetPassedHistogram()), const_cast<TH1 *>(ratio.GetTotalHistogram())};
  for (auto own : counts) own->SetBuffer(20);
  for (int i = 0; i < 15; i++) ratio.FillWeighted(dice.Rndm() < 0.7, dice.Uniform(0.5, 3), dice.Uniform(0, 3));
  file.WriteTObject(&ratio);
  for (auto own : counts) own->BufferEmpty(1);
  file.WriteTObject(&ratio, "ratio_flushed");

  write(new TH2D("no_range", "", 3, 0, 0, 2, 0, 0));
  auto growing = new TH1D("growing", "", 3, 0.2, 1);
  growing->SetCanExtend(TH1::kAllAxes);
  write(growing);
}
